package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// panel emits panelGo, four rows at a time.
func panel(w width) {
	begin("panel"+w.suffix(), "func(p *Product)", "is panelGo.")
	p := build.Dereference(build.Param("p"))
	stride := func(field string) reg.Register {
		bytes := build.Load(p.Field(field), build.GP64())
		build.SHLQ(operand.U8(3), bytes)
		return bytes
	}
	aRow, aInner, bInner, cRow := stride("ARow"), stride("AInner"), stride("BInner"), stride("CRow")
	aBlock, c := pointer(p, "A"), pointer(p, "C")
	rows := build.Load(p.Field("Rows"), build.GP64())

	build.Label("block")
	var sums [4][]reg.VecVirtual
	for i := range sums {
		for range w.vectors {
			sums[i] = append(sums[i], w.zero())
		}
	}
	a, aLower, b := build.GP64(), build.GP64(), pointer(p, "B")
	build.MOVQ(aBlock, a)
	build.LEAQ(operand.Mem{Base: a, Index: aRow, Scale: 2}, aLower)
	inner := build.Load(p.Field("Inner"), build.GP64())

	build.Label("inner")
	var columns []reg.VecVirtual
	for v := range w.vectors {
		columns = append(columns, w.load(at(b).Offset(8*w.perVector*v)))
	}
	for i, element := range []operand.Mem{at(a), rowOf(a, aRow), at(aLower), rowOf(aLower, aRow)} {
		value := w.broadcast(element)
		for v, column := range columns {
			build.VFMADD231PD(value, column, sums[i][v])
		}
	}
	build.ADDQ(aInner, a)
	build.ADDQ(aInner, aLower)
	build.ADDQ(bInner, b)
	build.DECQ(inner)
	build.JNZ(operand.LabelRef("inner"))

	eachSum := func(row reg.Register, do func(sum reg.VecVirtual, m operand.Mem)) {
		for i := range sums {
			for v, sum := range sums[i] {
				do(sum, at(row).Offset(8*w.perVector*v))
			}
			build.ADDQ(cRow, row)
		}
	}
	add := build.Load(p.Field("Add"), build.GP8())
	build.TESTB(add, add)
	build.JZ(operand.LabelRef("store"))
	old := build.GP64()
	build.MOVQ(c, old)
	eachSum(old, func(sum reg.VecVirtual, m operand.Mem) { build.VADDPD(m, sum, sum) })
	build.Label("store")
	eachSum(c, func(sum reg.VecVirtual, m operand.Mem) { build.VMOVUPD(sum, m) })

	build.LEAQ(operand.Mem{Base: aBlock, Index: aRow, Scale: 4}, aBlock)
	build.SUBQ(operand.I8(4), rows)
	build.JNZ(operand.LabelRef("block"))
	end()
}
