package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

// rotate emits rotateGo.
func rotate(w width) {
	begin("rotate"+w.suffix(), "func(r *rotation)", "is rotateGo.")
	r := build.Dereference(build.Param("r"))
	x, y := pointer(r, "x"), pointer(r, "y")
	left := build.Load(r.Field("x").Len(), build.GP64())

	angle := pointer(r, "angle")
	cos, sin := w.broadcast(at(angle)), w.broadcast(at(angle).Offset(8))

	build.Label("lanes")
	for v := range w.vectors {
		atX, atY := at(x).Offset(8*w.perVector*v), at(y).Offset(8*w.perVector*v)
		turned := w.times(pair{cos, sin}, pair{w.load(atX), w.load(atY)})
		build.VMOVUPD(turned.re, atX)
		build.VMOVUPD(turned.im, atY)
	}
	build.ADDQ(operand.I8(8*w.lanes()), x)
	build.ADDQ(operand.I8(8*w.lanes()), y)
	build.SUBQ(operand.I8(w.lanes()), left)
	build.JNZ(operand.LabelRef("lanes"))
	end()
}
