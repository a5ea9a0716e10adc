// Package kernel holds the inner loops of the propagator: generated AVX-512 and AVX2 assembly, chosen at run time,
// and pure Go as the reference and the fallback. The build tag purego leaves the assembly out.
//
// The kernels work on tiles. A tile holds Narrow or Wide state vectors side by side: for each basis state, their
// real parts and then their imaginary parts, so that a complex product needs no shuffle.
package kernel

import "sync"

//go:generate go run -C gen . -out kernel_amd64.s -stubs stubs_amd64.go -pkg kernel

// The numbers of state vectors that a tile can hold.
const (
	Narrow = 4
	Wide   = 8
)

// A Set is one implementation of every kernel.
type Set struct {
	Name string
	id   instructionSet
}

type instructionSet int

const (
	pureGo instructionSet = iota
	avx2
	avx512
)

// Available lists the sets that this machine can run, the fastest first and pure Go last.
func Available() []Set { return append(assembly(), Set{"go", pureGo}) }

// Best returns the fastest set that this machine can run.
var Best = sync.OnceValue(func() Set { return Available()[0] })
