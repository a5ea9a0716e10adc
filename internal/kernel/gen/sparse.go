package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A pair is one vector of complex numbers.
type pair struct{ re, im reg.VecVirtual }

// parts returns where the real and the imaginary parts of vector v of a tile's row are.
func (w width) parts(row operand.Mem, v int) (re, im operand.Mem) {
	re = row.Offset(8 * w.perVector * v)
	return re, re.Offset(8 * w.lanes())
}

func (w width) loadPair(row operand.Mem, v int) pair {
	re, im := w.parts(row, v)
	return pair{w.load(re), w.load(im)}
}

func (w width) storePair(p pair, row operand.Mem, v int) {
	re, im := w.parts(row, v)
	build.VMOVUPD(p.re, re)
	build.VMOVUPD(p.im, im)
}

func (w width) zeroRow() []pair {
	row := make([]pair, w.vectors)
	for v := range row {
		row[v] = pair{w.zero(), w.zero()}
	}
	return row
}

func (w width) broadcastPair(m operand.Mem) pair {
	return pair{w.broadcast(m), w.broadcast(m.Offset(8))}
}

// times returns a·b in new registers.
func (w width) times(a, b pair) pair {
	p := pair{w.vector(), w.vector()}
	build.VMULPD(a.re, b.re, p.re)
	build.VMULPD(a.re, b.im, p.im)
	build.VFNMADD231PD(a.im, b.im, p.re)
	build.VFMADD231PD(a.im, b.re, p.im)
	return p
}

func pointer(c gotypes.Component, field string) reg.Register {
	return build.Load(c.Field(field).Base(), build.GP64())
}

// A pass computes k = Σ coef_g·A_g·in, row by row, and hands each row of k to finish.
type pass struct {
	width
	call       gotypes.Component
	label      string
	coef       string // the field of call with the coefficients, after which that of the entries is named
	in         reg.Register
	tape, dots reg.Register // if set, row g of dots gains ⟨tape, A_g·in⟩
	// finish gets k and the row's offset in a tile.
	finish func(k []pair, offset reg.Register)
}

func (p pass) emit(tileBytes reg.Register) {
	entry, offset := pointer(p.call, p.coef+"Entries"), build.GP64()
	build.XORQ(offset, offset)
	build.Label(p.label + "_row")
	k := p.zeroRow()
	coef := pointer(p.call, p.coef)
	groups := build.Load(p.call.Field("groups"), build.GP64())
	dots := build.GP64()
	if p.dots != nil {
		build.MOVQ(p.dots, dots)
	}

	build.Label(p.label + "_group")
	count := build.GP64()
	build.MOVQ(at(entry).Offset(8), count)
	build.ADDQ(operand.I8(16), entry)
	build.TESTQ(count, count)
	build.JZ(operand.LabelRef(p.label + "_empty"))
	u := p.gather(entry, count)
	c := p.broadcastPair(at(coef))
	for v := range u {
		build.VFMADD231PD(c.re, u[v].re, k[v].re)
		build.VFMADD231PD(c.re, u[v].im, k[v].im)
		build.VFNMADD231PD(c.im, u[v].im, k[v].re)
		build.VFMADD231PD(c.im, u[v].re, k[v].im)
	}
	if p.dots != nil {
		p.addDots(at(dots), operand.Mem{Base: p.tape, Index: offset, Scale: 1}, u)
	}
	build.Label(p.label + "_empty")
	if p.dots != nil {
		build.ADDQ(operand.I32(p.rowBytes()), dots)
	}
	build.ADDQ(operand.I8(16), coef)
	build.DECQ(groups)
	build.JNZ(operand.LabelRef(p.label + "_group"))

	p.finish(k, offset)
	build.ADDQ(operand.I32(p.rowBytes()), offset)
	build.CMPQ(offset, tileBytes)
	build.JB(operand.LabelRef(p.label + "_row"))
}

// gather sums the next count entries, each times its row of the input.
func (p pass) gather(entry, count reg.Register) []pair {
	u := p.zeroRow()
	build.Label(p.label + "_entry")
	column := build.GP64()
	build.MOVQ(at(entry).Offset(8), column)
	value := p.broadcast(at(entry))
	for v := range u {
		re, im := p.parts(operand.Mem{Base: p.in, Index: column, Scale: uint8(p.lanes() / 4)}, v)
		build.VFMADD231PD(re, value, u[v].re)
		build.VFMADD231PD(im, value, u[v].im)
	}
	build.ADDQ(operand.I8(16), entry)
	build.DECQ(count)
	build.JNZ(operand.LabelRef(p.label + "_entry"))
	return u
}

func (p pass) addDots(dots, tape operand.Mem, u []pair) {
	for v := range u {
		y, sum := p.loadPair(tape, v), p.loadPair(dots, v)
		build.VFMADD231PD(y.re, u[v].re, sum.re)
		build.VFMADD231PD(y.re, u[v].im, sum.im)
		build.VFMADD231PD(y.im, u[v].im, sum.re)
		build.VFNMADD231PD(y.im, u[v].re, sum.im)
		p.storePair(sum, dots, v)
	}
}

func (w width) tileBytes(call gotypes.Component) reg.Register {
	bytes := build.Load(call.Field("rows"), build.GP64())
	build.IMUL3Q(operand.U32(w.rowBytes()), bytes, bytes)
	return bytes
}

func rowOf(tile, offset reg.Register) operand.Mem {
	return operand.Mem{Base: tile, Index: offset, Scale: 1}
}

func apply(w width) {
	begin("apply"+w.suffix(), "func(c *call)", fmt.Sprintf("is applyGo on %d lanes.", w.lanes()))
	call := build.Dereference(build.Param("c"))
	out := pointer(call, "next")
	pass{width: w, call: call, label: "apply", coef: "first", in: pointer(call, "stages"),
		finish: func(k []pair, offset reg.Register) {
			for v := range k {
				w.storePair(k[v], rowOf(out, offset), v)
			}
		}}.emit(w.tileBytes(call))
	end()
}
