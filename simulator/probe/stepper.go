package probe

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/iq"
)

// A workspace evolves one shot under one setting.
type workspace struct {
	*cluster
	values []float64
	// states, driveCount and fluxCount are the prefixes of the layout that the shot needs.
	states, driveCount, fluxCount int
	steps                         int
	// signals holds c or y for each term at each node, and busy marks the steps where any acts.
	signals [][]complex128
	busy    []bool

	// nodes holds the Hamiltonian at the start, the middle and the end of a step, and halves the
	// evolution under its diagonal over each half.
	nodes      [3]*node
	halves     [2][]complex128
	idleHalf   []complex128
	k1, k2, k3 []complex128
	trial      []complex128

	history   []complex128   // the state at each step, for the adjoint
	gradients [][]complex128 // by reading and term, at each step
	row       []float64      // one step's derivative in a row of a flux table
}

// A node is the Hamiltonian at one time, less the idle energies.
type node struct {
	index         int
	driven, tuned bool
	power         float64 // Σ|c|²
	elements      []complex128
	shifts        []float64
	flux          []float64 // a row of a flux table
}

func resized[T any](buffer []T, n int) []T {
	buffer = slices.Grow(buffer[:0], n)[:n]
	clear(buffer)
	return buffer
}

// borrow returns a workspace that is ready for a shot. It goes back to c.workspaces.
func (c *cluster) borrow(s shot, under *setting) *workspace {
	w, ok := c.workspaces.Get().(*workspace)
	if !ok {
		w = &workspace{cluster: c, nodes: [3]*node{{}, {}, {}}}
		w.signals = make([][]complex128, len(c.drives)+len(c.fluxes))
	}
	w.values = under.values
	w.truncate(c.excitationsFor(s))
	w.assemble(s, under)
	return w
}

func (w *workspace) truncate(most int) {
	w.states = 0
	for w.states < len(w.levels) && excitations(w.levels[w.states]) <= most {
		w.states++
	}
	within := func(links []link) int {
		count, _ := slices.BinarySearchFunc(links, w.states, func(l link, states int) int {
			return l.high - states
		})
		return count
	}
	w.driveCount = within(w.driveLinks)
	w.fluxCount = within(w.fluxLinks)

	for _, n := range w.nodes {
		n.index = -1
		n.elements = resized(n.elements, w.driveCount)
		n.shifts = resized(n.shifts, w.states)
		n.flux = resized(n.flux, len(w.levels)+w.fluxCount)
	}
	vectors := []*[]complex128{
		&w.halves[0], &w.halves[1], &w.idleHalf, &w.k1, &w.k2, &w.k3, &w.trial,
	}
	for _, v := range vectors {
		*v = resized(*v, w.states)
	}
	for i := range w.idleHalf {
		w.idleHalf[i] = iq.Turn(-w.values[i] * w.stepNS / 2)
	}
}

// assemble adds up what the plays deliver.
func (w *workspace) assemble(s shot, under *setting) {
	w.steps = w.leadSteps + s.Length*w.stepsPerSample
	w.busy = resized(w.busy, w.steps)
	for term := range w.signals {
		w.signals[term] = resized(w.signals[term], 2*w.steps+1)
	}

	for _, play := range s.Plays {
		for _, a := range under.arrivals[play.Waveform] {
			p := w.paths[a.path]
			first := 2*play.Start*w.stepsPerSample + a.first
			n := min(len(a.values), 2*w.steps+1-first)
			if n <= 0 {
				continue
			}

			factor := w.weight(p, cmplx.Rect(1, play.PhaseRad), play.Start)
			cmplxs.AddScaled(w.signals[p.term][first:][:n], factor, a.values[:n])
			for step := max(first-1, 0) / 2; step < min((first+n+1)/2, w.steps); step++ {
				w.busy[step] = true
			}
		}
	}
}

func (w *workspace) loadNode(n *node, index int) {
	n.index, n.power = index, 0
	n.driven, n.tuned = false, false
	for term, t := range w.drives {
		c := w.signals[term][index]
		if c == 0 {
			continue
		}
		if !n.driven {
			clear(n.elements)
			clear(n.shifts)
			n.driven = true
		}

		for k, a := range w.values[t.elements:][:len(n.elements)] {
			n.elements[k] += scaled(c, a)
		}
		power := iq.Abs2(c)
		n.power += power
		for i, shift := range w.values[t.shifts:][:len(n.shifts)] {
			n.shifts[i] += power * shift
		}
	}

	if len(w.fluxes) > 0 {
		w.loadFlux(n)
	}
}

// locate returns the point of a table below an argument, and how far the argument is past it. The
// point has a neighbour below and two above.
func (t fluxTerm) locate(y float64) (point int, x float64) {
	place := min(max((y-t.first)/t.stride, 0), tablePoints-1)
	point = min(max(int(place), 1), tablePoints-3)
	return point, place - float64(point)
}

// rows returns the four rows of a table around a point.
func (w *workspace) rows(t fluxTerm, point, n int) (a, b, c, d []float64) {
	width := w.tableWidth()
	table := w.values[t.table+(point-1)*width:]
	return table[:n], table[width:][:n], table[2*width:][:n], table[3*width:][:n]
}

func (w *workspace) loadFlux(n *node) {
	clear(n.flux)
	for i, t := range w.fluxes {
		y := real(w.signals[len(w.drives)+i][n.index])
		if y == 0 {
			continue
		}
		n.tuned = true

		// Lagrange's cubic through the points −1, 0, 1 and 2.
		point, x := t.locate(y)
		wa := -x * (x - 1) * (x - 2) / 6
		wb := (x + 1) * (x - 1) * (x - 2) / 2
		wc := -(x + 1) * x * (x - 2) / 2
		wd := (x + 1) * x * (x - 1) / 6
		a, b, c, d := w.rows(t, point, len(n.flux))
		for k := range n.flux {
			n.flux[k] += wa*a[k] + wb*b[k] + wc*c[k] + wd*d[k]
		}
	}
}

// load readies a step, to be taken forwards (direction 1) or backwards (−1).
func (w *workspace) load(step, direction int) {
	middle := 2*step + 1
	if w.nodes[2].index == middle-direction {
		w.nodes[0], w.nodes[2] = w.nodes[2], w.nodes[0]
	} else {
		w.loadNode(w.nodes[0], middle-direction)
	}
	w.loadNode(w.nodes[1], middle)
	w.loadNode(w.nodes[2], middle+direction)

	first, second := w.halves[0], w.halves[1]
	for i, turn := range w.idleHalf {
		first[i] = complex(real(turn), float64(direction)*imag(turn))
	}
	copy(second, first)
	if !w.nodes[0].tuned && !w.nodes[1].tuned && !w.nodes[2].tuned {
		return
	}

	// The parabola through the three nodes, integrated over each half of the step.
	scale := -2 * math.Pi * float64(direction) * w.stepNS / 24
	for i := 1; i < w.states; i++ {
		a, b, c := w.nodes[0].flux[i], w.nodes[1].flux[i], w.nodes[2].flux[i]
		first[i] *= cmplx.Rect(1, scale*(5*a+8*b-c))
		second[i] *= cmplx.Rect(1, scale*(5*c+8*b-a))
	}
}

func scaled(v complex128, by float64) complex128 { return complex(real(v)*by, imag(v)*by) }

// turned returns −i·by·v.
func turned(v complex128, by float64) complex128 { return complex(imag(v)*by, -real(v)*by) }

// apply sets dst to H·v, without the part of the diagonal that is taken exactly.
func (w *workspace) apply(dst, v []complex128, n *node) {
	if n.driven {
		for i, shift := range n.shifts {
			dst[i] = scaled(v[i], shift)
		}
		for k, l := range w.driveLinks[:len(n.elements)] {
			element := n.elements[k]
			dst[l.low] += element * v[l.high]
			dst[l.high] += cmplx.Conj(element) * v[l.low]
		}
	} else {
		clear(dst)
	}

	if n.tuned {
		for k, mix := range n.flux[len(w.levels):] {
			l := w.fluxLinks[k]
			dst[l.low] += scaled(v[l.high], mix)
			dst[l.high] += scaled(v[l.low], mix)
		}
	}
}

// faintRad is the angle in a step below which a drive, such as a line's tail, is taken to first
// order.
const faintRad = 3e-4

// step takes the loaded step by Lawson's method: fourth-order Runge-Kutta in the interaction
// picture of the diagonal.
func (w *workspace) step(u []complex128, direction int) {
	h := 2 * math.Pi * float64(direction) * w.stepNS
	n := len(u)
	k1, k2, k3, trial := w.k1[:n], w.k2[:n], w.k3[:n], w.trial[:n]
	first, second := w.halves[0][:n], w.halves[1][:n]

	power := max(w.nodes[0].power, w.nodes[1].power, w.nodes[2].power)
	if power*h*h < faintRad*faintRad && !w.nodes[1].tuned {
		for i := range u {
			u[i] *= first[i]
		}
		w.apply(k1, u, w.nodes[1])
		for i := range u {
			u[i] = second[i] * (u[i] + turned(k1[i], h))
		}
		return
	}

	w.apply(k1, u, w.nodes[0])
	for i := range u {
		u[i] *= first[i]
		k1[i] *= first[i]
		trial[i] = u[i] + turned(k1[i], h/2)
	}
	w.apply(k2, trial, w.nodes[1])
	for i := range u {
		trial[i] = u[i] + turned(k2[i], h/2)
	}
	w.apply(k3, trial, w.nodes[1])
	for i := range u {
		trial[i] = second[i] * (u[i] + turned(k3[i], h))
		u[i] = second[i] * (u[i] + turned(k1[i]+scaled(k2[i]+k3[i], 2), h/6))
	}
	w.apply(k1, trial, w.nodes[2])
	for i := range u {
		u[i] += turned(k1[i], h/6)
	}
}

// idle evolves a state under the energies alone, for some steps, which may be negative.
func (w *workspace) idle(u []complex128, steps int) {
	for i := range u {
		u[i] *= iq.Turn(-w.values[i] * float64(steps) * w.stepNS)
	}
}

// runEnd returns the first step after from, and at most limit, that is not as busy as from is.
func (w *workspace) runEnd(from, limit int) int {
	end := from + 1
	for end < limit && w.busy[end] == w.busy[from] {
		end++
	}
	return end
}

// advance evolves states from one step to a later one.
func (w *workspace) advance(states [][]complex128, from, to int) {
	for from < to {
		if !w.busy[from] {
			end := w.runEnd(from, to)
			for _, u := range states {
				w.idle(u, end-from)
			}
			from = end
			continue
		}

		w.load(from, 1)
		for _, u := range states {
			w.step(u, 1)
		}
		from++
	}
}

func (w *workspace) fromGround() []complex128 {
	u := make([]complex128, w.states)
	u[0] = 1
	w.advance([][]complex128{u}, 0, w.steps)
	return u
}
