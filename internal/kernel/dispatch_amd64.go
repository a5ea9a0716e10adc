//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

func assembly() []Set {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil
	}
	if !cpu.X86.HasAVX512F {
		return []Set{{"avx2", avx2}}
	}
	return []Set{{"avx512", avx512}, {"avx2", avx2}}
}

// A narrow tile fills only half of a 512-bit register, so both sets step it with AVX2.

func (s Set) step(c *call, lanes int) {
	switch {
	case s.id == pureGo:
		stepGo(c, lanes)
	case lanes == Narrow:
		stepAVX2x4(c)
	case s.id == avx2:
		stepAVX2x8(c)
	default:
		stepAVX512x8(c)
	}
}

func (s Set) stepBack(c *call, lanes int) {
	switch {
	case s.id == pureGo:
		stepGo(c, lanes)
	case lanes == Narrow:
		stepBackAVX2x4(c)
	case s.id == avx2:
		stepBackAVX2x8(c)
	default:
		stepBackAVX512x8(c)
	}
}

func (s Set) apply(c *call) {
	switch s.id {
	case pureGo:
		applyGo(c, c.firstEntries, Wide, c.next, c.stages, c.first, 1, nil, nil)
	case avx2:
		applyAVX2x8(c)
	case avx512:
		applyAVX512x8(c)
	}
}

func (s Set) panel(p *Product) {
	switch s.id {
	case pureGo:
		panelGo(p)
	case avx2:
		panelAVX2x8(p)
	case avx512:
		panelAVX512x8(p)
	}
}

func (s Set) rotate(r *rotation) {
	if s.id == pureGo {
		rotateGo(r)
	} else {
		rotateAVX2x8(r)
	}
}
