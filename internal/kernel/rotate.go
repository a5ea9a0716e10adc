package kernel

// A rotation is the argument of its kernel.
type rotation struct {
	x, y  []float64
	angle []float64 // its cosine and its sine
}

// Rotate turns each point (x[i], y[i]) by an angle. It panics unless the lengths are one positive
// multiple of [Wide].
func (s Set) Rotate(x, y []float64, cos, sin float64) {
	if len(x) == 0 || len(x) != len(y) || len(x)%Wide != 0 {
		panic("kernel: bad rotation shape")
	}
	s.rotate(&rotation{x, y, []float64{cos, sin}})
}

func rotateGo(r *rotation) {
	cos, sin := r.angle[0], r.angle[1]
	for i, x := range r.x {
		r.x[i], r.y[i] = cos*x-sin*r.y[i], sin*x+cos*r.y[i]
	}
}
