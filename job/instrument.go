package job

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/retune/awg"
)

// wiredOutputs returns all the outputs that the job has on an instrument.
func (j *Job) wiredOutputs(instrument string) (outputs []int) {
	for _, wire := range j.Wiring {
		if wire.Instrument == instrument {
			outputs = append(outputs, wire.Outputs...)
		}
	}
	slices.Sort(outputs)
	return outputs
}

// noteInstrument passes on what a user must know about an instrument's files, once.
func (t *Task) noteInstrument(in awg.Instrument) {
	warnings := in.Warnings("")
	for _, format := range in.Formats {
		warnings = append(warnings, in.Warnings(format)...)
	}
	for _, warning := range warnings {
		if !slices.Contains(t.notes, warning) {
			t.notes = append(t.notes, warning)
		}
	}
}

// statesSetup reports whether an instrument's files carry an offset or a state of the outputs.
func statesSetup(in awg.Instrument) bool {
	return in.Model == "awg5014" && (in.OffsetV != nil || in.OutputOn)
}

// fileRecipe is what decides an instrument's files, beside what it shows as JSON.
func fileRecipe(in awg.Instrument) []string {
	if !statesSetup(in) {
		return in.Formats
	}
	return append(slices.Clip(in.Formats), fmt.Sprint(valueOr(in.OffsetV, 0), in.OutputOn))
}

// keepSetup puts the offset and the state in the result, so that a later export has them too.
func (d *Drive) keepSetup() {
	if statesSetup(d.AWG) {
		d.OffsetV = d.AWG.OffsetV
		d.OutputOn = d.AWG.OutputOn
	}
}

// instrument returns the drive's AWG with what keepSetup kept.
func (d *Drive) instrument() awg.Instrument {
	in := d.AWG
	in.OffsetV = cmp.Or(in.OffsetV, d.OffsetV)
	in.OutputOn = in.OutputOn || d.OutputOn
	return in
}
