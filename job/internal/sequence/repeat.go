package sequence

import "context"

// Uncorrected plays a gate some times in a row as a control stack would: it follows the frames,
// but undoes no line across gates and cancels no crosstalk. The gate's samples must be those that
// it was solved with, on the whole of its lines. It returns the infidelity with the best last Z,
// and false if the simulation would take more than a few seconds.
func (c *Chip) Uncorrected(ctx context.Context, g *Gate, times int) (float64, bool, error) {
	steps := make([]Step, times)
	for i := range steps {
		steps[i].Gate = g
	}
	w, err := c.Settled().Compile(ctx, steps)
	if err != nil {
		return 0, false, err
	}

	r, err := c.newRun(c.Qubits, w)
	if err != nil || r.work() > maxWork/20 {
		return 0, false, err
	}
	o, err := r.play(ctx)
	return o.infidelity(len(c.Qubits)), err == nil, err
}
