package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The offsets of the Runge-Kutta weights in their table.
const (
	one = 8 * iota
	half
	third
	sixth
)

func rungeKuttaWeights() operand.Mem {
	table := build.GLOBL("weights", build.RODATA|build.NOPTR)
	for i, divisor := range []float64{1, 2, 3, 6} {
		build.DATA(8*i, operand.F64(1/divisor))
	}
	return table
}

// A stepper emits the four stages of stepGo.
type stepper struct {
	width
	call      gotypes.Component
	weights   operand.Mem
	back      bool
	tileBytes reg.Register
}

func step(w width, weights operand.Mem, back bool) {
	name, direction := "step", "forward"
	if back {
		name, direction = "stepBack", "back"
	}
	begin(name+w.suffix(), "func(c *call)", fmt.Sprintf("is stepGo, %s, on %d lanes.", direction, w.lanes()))
	call := build.Dereference(build.Param("c"))
	s := stepper{w, call, weights, back, w.tileBytes(call)}
	for stage, coef := range []string{"first", "middle", "middle", "last"} {
		build.Commentf("Stage %d", stage+1)
		p := pass{width: w, call: call, label: fmt.Sprint("stage", stage+1), coef: coef, in: s.tile("stages", stage)}
		if back {
			p.tape, p.dots = s.tile("tape", 3-stage), build.Load(call.Field("groups"), build.GP64())
			build.IMUL3Q(operand.U32((3-stage)*w.rowBytes()), p.dots, p.dots)
			build.ADDQ(pointer(call, "dots"), p.dots)
		}
		p.finish = func(k []pair, offset reg.Register) { s.finish(stage, k, p.in, offset) }
		p.emit(s.tileBytes)
	}
	end()
}

// tile returns the address of tile n of a field.
func (s stepper) tile(field string, n int) reg.Register {
	address := pointer(s.call, field)
	for range n {
		build.ADDQ(s.tileBytes, address)
	}
	return address
}

// add adds weight·k to p, or subtracts it when going back, where the generator changes sign.
func (s stepper) add(p pair, weight int, k pair) pair {
	fused := build.VFMADD231PD
	if s.back {
		fused = build.VFNMADD231PD
	}
	w := s.broadcast(s.weights.Offset(weight))
	fused(w, k.re, p.re)
	fused(w, k.im, p.im)
	return p
}

func (s stepper) copy(p pair) pair {
	c := pair{s.vector(), s.vector()}
	build.VMOVAPD(p.re, c.re)
	build.VMOVAPD(p.im, c.im)
	return c
}

// phase returns the half step's phase for the row at offset.
func (s stepper) phase(offset reg.Register) pair {
	index := build.GP64()
	build.MOVQ(offset, index)
	build.SHRQ(operand.U8(1+s.lanes()/4), index) // a row has 64 or 128 bytes, and a phase 16
	return s.broadcastPair(rowOf(pointer(s.call, "phase"), index))
}

func (s stepper) finish(stage int, k []pair, in, offset reg.Register) {
	var phase pair
	if stage%2 == 0 {
		phase = s.phase(offset)
	}
	baseRow := build.GP64()
	build.LEAQ(rowOf(pointer(s.call, "scratch"), offset), baseRow)
	base, sum := at(baseRow), rowOf(baseRow, s.tileBytes)
	if stage == 3 {
		next := rowOf(pointer(s.call, "next"), offset)
		for v := range k {
			s.storePair(s.add(s.loadPair(sum, v), sixth, k[v]), next, v)
		}
		return
	}
	inRow := build.GP64()
	build.LEAQ(rowOf(in, offset), inRow)
	out := rowOf(inRow, s.tileBytes)
	for v := range k {
		switch stage {
		case 0:
			b, turned := s.times(phase, s.loadPair(at(inRow), v)), s.times(phase, k[v])
			s.storePair(b, base, v)
			s.storePair(s.add(s.copy(b), half, turned), out, v)
			s.storePair(s.add(b, sixth, turned), sum, v)
		case 1:
			s.storePair(s.add(s.loadPair(base, v), half, k[v]), out, v)
			s.storePair(s.add(s.loadPair(sum, v), third, k[v]), sum, v)
		case 2:
			s.storePair(s.times(phase, s.add(s.loadPair(base, v), one, k[v])), out, v)
			s.storePair(s.times(phase, s.add(s.loadPair(sum, v), third, k[v])), sum, v)
		}
	}
}
