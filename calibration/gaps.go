package calibration

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// about puts before a remark the names of those that it concerns.
func (d *Device) about(names []string, remark string) string {
	const fewEnoughToList = 5

	isNoQubit := func(name string) bool { _, ok := d.Qubits[name]; return !ok }
	switch {
	case len(names) == 1 && names[0] == "":
		return remark
	case len(names) == len(d.Qubits) && len(names) > fewEnoughToList &&
		!slices.ContainsFunc(names, isNoQubit):
		return "every qubit: " + remark
	}
	return strings.Join(names, ", ") + ": " + remark
}

// lacksFrequencies reports whether a vendor's files, and their overlay, give no qubit's frequency.
func (d *Device) lacksFrequencies() bool {
	for _, q := range d.Qubits {
		if q.FrequencyGHz != 0 {
			return false
		}
	}
	return d.origin != nil && d.origin.noFrequencies != ""
}

// whyLeftOut says why a qubit is unknown, and where its files hint at the value.
func (d *Device) whyLeftOut(name string) string {
	why := fmt.Sprintf("qubit %q is left out: %s", name, d.Qubits[name].Unknown())
	if d.origin != nil && d.origin.hints[name] != "" {
		why += "; " + d.origin.hints[name]
	}
	return why
}

// drivesByQubit counts the drive lines that reach each qubit.
func (d *Device) drivesByQubit() map[string]int {
	counts := map[string]int{}
	for _, line := range d.Lines {
		if line.Kind != Flux {
			counts[line.Drives]++
		}
	}
	return counts
}

// doubts returns the warnings about a valid device.
func (d *Device) doubts() (warnings []string) {
	if d.lacksFrequencies() {
		return []string{d.origin.noFrequencies}
	}

	var known []string
	for _, name := range text.Keys(d.Qubits) {
		q := d.Qubits[name]
		if q.Unknown() != "" {
			warnings = append(warnings, d.whyLeftOut(name))
			continue
		}

		known = append(known, name)
		if q.T1US > 0 && q.T2US > 2*q.T1US {
			warnings = append(warnings, fmt.Sprintf("qubit %q has a T2 of %.4g µs, above 2·T1 = "+
				"%.4g µs; it is taken to have no pure dephasing", name, q.T2US, 2*q.T1US))
		}
	}
	return slices.Concat(warnings, d.missingDrives(known), d.missingLifetimes(known))
}

// missingDrives names the qubits for which a vendor's files gave no drive line, by cause.
func (d *Device) missingDrives(qubits []string) (warnings []string) {
	if d.origin == nil {
		return nil
	}

	drives := d.drivesByQubit()
	byCause := map[string][]string{}
	for _, name := range qubits {
		if cause := d.origin.noDrive[name]; cause != "" && drives[name] == 0 {
			byCause[cause] = append(byCause[cause], name)
		}
	}

	for _, cause := range text.Keys(byCause) {
		warnings = append(warnings, d.about(byCause[cause], "there is no drive line, as "+cause))
	}
	return warnings
}

// missingLifetimes names the qubits that the error with T1 and T2 flatters. A file of retune's
// own is taken to leave out on purpose all lifetimes, or all T2.
func (d *Device) missingLifetimes(qubits []string) (warnings []string) {
	var neither, noT1, noT2 []string
	for _, name := range qubits {
		switch q := d.Qubits[name]; {
		case q.T1US == 0 && q.T2US == 0:
			neither = append(neither, name)
		case q.T1US == 0:
			noT1 = append(noT1, name)
		case q.T2US == 0 && d.origin != nil:
			noT2 = append(noT2, name)
		}
	}
	if d.origin == nil && len(neither) == len(qubits) {
		return nil
	}

	for i, remark := range []string{
		"there is no T1 and no T2, so decoherence is not counted",
		"there is no T1, so decay is not counted",
		"there is no T2, so pure dephasing is not counted",
	} {
		if names := [][]string{neither, noT1, noT2}[i]; len(names) > 0 {
			warnings = append(warnings, d.about(names, remark))
		}
	}
	return warnings
}

// WhyUnusable returns nil if some known qubit has a drive line. Otherwise it gives the cause and
// the fix, in one line that makes the device's warnings needless.
func (d *Device) WhyUnusable() error {
	if len(d.Qubits) == 0 {
		return errors.New("it has lines and no qubits; add a [qubits.NAME] table")
	}
	if d.lacksFrequencies() {
		return errors.New(d.origin.noFrequencies)
	}

	drives := d.drivesByQubit()
	var known, unknown []string
	for _, name := range text.Keys(d.Qubits) {
		switch {
		case d.Qubits[name].Unknown() != "":
			unknown = append(unknown, name)
		case drives[name] > 0:
			return nil
		default:
			known = append(known, name)
		}
	}

	where := ""
	if d.origin != nil {
		where = " in an overlay"
	}

	// A qubit with a line is the nearest to being of use.
	nearest := slices.IndexFunc(unknown, func(name string) bool { return drives[name] > 0 })
	if nearest < 0 && len(known) > 0 {
		causes := d.missingDrives(known)
		if len(causes) == 0 {
			causes = []string{"no qubit has a drive line"}
		}
		return fmt.Errorf("%s; add [lines.NAME] with drives and full_scale_mhz%s", causes[0], where)
	}

	name := unknown[max(nearest, 0)]
	others := ""
	if len(unknown) > 1 {
		others = fmt.Sprintf(", and so for the %d other unknown qubit(s)", len(unknown)-1)
	}
	return fmt.Errorf("%s; give it under [%s]%s%s", d.whyLeftOut(name), config.Path{"qubits", name},
		where, others)
}
