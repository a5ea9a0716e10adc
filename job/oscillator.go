package job

import (
	"math"
	"slices"
)

// Wires returns where each of the gate's lines is played, in the order of Gate.Lines.
func (t *Task) Wires() []Wire {
	wires := make([]Wire, len(t.routes))
	for i, r := range t.routes {
		wires[i] = r.Wire
	}
	return wires
}

// Oscillators returns, by line, the lo_ghz that a solve would report.
func (t *Task) Oscillators() (map[string]float64, error) {
	if err := t.unusable(); err != nil {
		return nil, err
	}
	ghz := map[string]float64{}
	for _, d := range t.problem.Drives {
		if t.isFlux(d.Line) {
			ghz[d.Line] = 0
		}
	}
	if len(ghz) == len(t.problem.Drives) {
		return ghz, nil // only a carrier needs the model, which is slow to build
	}

	byDrive, err := t.problem.OscillatorsGHz()
	if err != nil {
		return nil, t.locate(err)
	}
	for i, d := range t.problem.Drives {
		ghz[d.Line] = byDrive[i]
	}
	return ghz, nil
}

// WithOscillators returns the task for lines whose oscillators another gate has set, in GHz. Close
// to the gate's carrier, or on a line with one output, the oscillator becomes the carrier and the
// envelope makes up for the detuning. Otherwise the samples carry the difference.
func (t *Task) WithOscillators(ghz map[string]float64) (*Task, error) {
	// This turns the phase by a tenth of a cycle in 200 ns, which a few harmonics follow easily.
	const closeGHz = 0.5e-3

	own, err := t.Oscillators()
	if err != nil {
		return nil, err
	}
	tuned := *t
	tuned.problem.Drives = slices.Clone(t.problem.Drives)
	for i := range tuned.problem.Drives {
		d := &tuned.problem.Drives[i]
		shared := ghz[d.Line]
		if shared == 0 || own[d.Line] == 0 || shared == own[d.Line] {
			continue
		}

		isClose := math.Abs(shared-own[d.Line]) <= closeGHz
		if d.LOGHz == 0 && (isClose || len(t.routes[i].Outputs) == 1) {
			d.CarrierOf = ""
			d.CarrierGHz = shared
		} else {
			d.LOGHz = shared
		}
	}
	return &tuned, nil
}
