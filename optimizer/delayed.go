package optimizer

import "fmt"

// SampleDelayed is [Graph.Sample] for a pulse that starts later in the same window, as between two
// samples. The delay comes out of the tail. The carrier's phase still counts from the window's
// start.
func (g *Graph) SampleDelayed(p Pulse, delayNS float64) ([][]complex128, error) {
	if !(delayNS >= 0 && delayNS <= g.problem.TailNS) {
		return nil, fmt.Errorf("a delay of %g ns does not fit a tail of %g ns", delayNS,
			g.problem.TailNS)
	}

	later := *g
	later.problem.LeadNS += delayNS
	later.problem.TailNS -= delayNS
	return later.Sample(p)
}
