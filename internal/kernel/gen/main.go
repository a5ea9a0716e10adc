// Gen writes the assembly of package kernel. Every width comes from the same code, so the AVX-512 kernels differ
// from the AVX2 ones only in their registers.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	// The kernels' argument types are read from the package, in the form that needs no generated code.
	if err := errors.Join(os.Chdir(".."), os.Setenv("GOFLAGS", "-tags=purego")); err != nil {
		log.Fatal(err)
	}
	build.Package("example.com/retune/internal/kernel")
	build.ConstraintExpr("!purego")
	weights := rungeKuttaWeights()
	for _, w := range []width{{"AVX2", 4, 1}, {"AVX2", 4, 2}, {"AVX512", 8, 1}} {
		step(w, weights, false)
		step(w, weights, true)
		if w.lanes() == 8 {
			apply(w)
			panel(w)
		}
	}
	// Memory bounds this one, so wider registers gain nothing.
	rotate(width{"AVX2", 4, 2})
	build.Generate()
}

// A width is a tile's row: vectors registers of perVector lanes for the real parts, and as many for the imaginary.
type width struct {
	set                string
	perVector, vectors int
}

func (w width) lanes() int     { return w.perVector * w.vectors }
func (w width) rowBytes() int  { return 2 * 8 * w.lanes() }
func (w width) suffix() string { return fmt.Sprintf("%sx%d", w.set, w.lanes()) }

func (w width) vector() reg.VecVirtual {
	if w.perVector == 8 {
		return build.ZMM()
	}
	return build.YMM()
}

func (w width) zero() reg.VecVirtual {
	v := w.vector()
	if w.perVector == 8 {
		build.VPXORQ(v, v, v) // VXORPD on 512 bits would need AVX-512DQ
	} else {
		build.VXORPD(v, v, v)
	}
	return v
}

func (w width) load(m operand.Mem) reg.VecVirtual {
	v := w.vector()
	build.VMOVUPD(m, v)
	return v
}

func (w width) broadcast(m operand.Mem) reg.VecVirtual {
	v := w.vector()
	build.VBROADCASTSD(m, v)
	return v
}

func begin(name, signature, doc string) {
	build.TEXT(name, build.NOSPLIT, signature)
	build.Pragma("noescape")
	build.Doc(name + " " + doc)
}

func end() {
	build.VZEROUPPER()
	build.RET()
}

func at(base reg.Register) operand.Mem { return operand.Mem{Base: base} }
