package calibration

import (
	"cmp"
	"fmt"

	"example.com/retune/internal/labstate"
)

// A turn is an operation of a control stack, and the share of an X gate that it makes.
type turn struct {
	operation string
	share     float64
}

// addCalibratedDrive takes a line's strength from the first of some operations that has an area.
func (im *importer) addCalibratedDrive(c *labstate.Channel, turns []turn) {
	var whyNot string
	for i, t := range turns {
		pulse, ok := c.Own(t.operation)
		switch {
		case !ok:
		case pulse.Area() > 0:
			if i > 0 {
				im.remark(c.Owner, "the drive's strength is taken from %s", t.operation)
			}
			im.addDrive(c.Line, c.Owner, pulse.Area()/t.share, "")
			return
		case pulse.Samples != nil:
			whyNot = cmp.Or(whyNot, t.operation+" has an area of 0")
		case !pulse.Node.Exists():
			whyNot = cmp.Or(whyNot, t.operation+" leads to no pulse")
		default:
			whyNot = cmp.Or(whyNot, fmt.Sprintf("the area of %s is not known: its shape, %q, is "+
				"not read or lacks a value", t.operation, pulse.Shape))
		}
	}
	im.origin.noDrive[c.Owner] = cmp.Or(whyNot, "no "+turns[0].operation+" gives its strength")
}

// warnUncoupled is for files that do not even say which qubits are neighbours.
func (im *importer) warnUncoupled(files string) {
	im.remarkUntil(func(d *Device) bool { return len(d.Couplings) > 0 }, "",
		"%s holds no couplings, so the qubits are modelled alone; add them in an overlay", files)
}

// runByInstrument returns the filter with which an instrument undoes a stage of its line: the
// taps of a correction, or the inverse of an exponential, which is another exponential.
func runByInstrument(s Stage) Stage {
	s.Role = RoleInstrument
	if s.Kind == Exponential {
		s.TauNS *= 1 + s.Amplitude
		s.Amplitude /= -(1 + s.Amplitude)
	}
	return s
}
