package predistort

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/dsp/fourier"
)

func TestTransformAgreesWithGonums(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	for n := 4; n < 5000; n = fastLength(n + 1) {
		own, judge := borrow(n), fourier.NewCmplxFFT(n)
		copy(own.data, random(rng, n))
		want := judge.Coefficients(nil, own.data)
		own.forward()
		miss := cmplxs.Distance(own.data, want, math.Inf(1))
		if own.backward(); miss > 1e-10 || cmplxs.Distance(own.data, judge.Sequence(nil, want), math.Inf(1)) > 1e-9 {
			t.Errorf("length %d is wrong", n)
		}
	}
}

func BenchmarkTransform(b *testing.B) {
	for _, n := range []int{320, 1024, 6144} {
		own, peer := borrow(n), fourier.NewCmplxFFT(n)
		for name, transform := range map[string]func(){"retune": own.forward, "gonum": func() { peer.Coefficients(own.data, own.data) }} {
			b.Run(fmt.Sprint(n, "/", name), func(b *testing.B) {
				for b.Loop() {
					transform()
				}
			})
		}
	}
}
