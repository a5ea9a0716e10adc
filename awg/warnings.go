package awg

import "fmt"

// Warnings returns what a user of a resolved instrument must know before loading its files of a
// format. With no format, they are those of a push.
func (in Instrument) Warnings(format string) (warnings []string) {
	if in.needsFilter() && (format == "" || format == "arb") {
		limit := unfilteredGSPS[in.Model]
		warnings = append(warnings, fmt.Sprintf(
			"above %g GS/s the %s plays only through its step filter, so the reported infidelity "+
				"holds only if the line's response was measured with that filter on; otherwise "+
				"set sample_rate_gsps = %[1]g", limit, in.model().Title))
	}
	if format == "awg" {
		warnings = append(warnings, "loading an .awg file resets every setting that it omits: "+
			in.omittedFromAWG()+"the other outputs, and the sources of the clock and the "+
			"trigger; to keep them, push, or use the format wfm")
	}
	return warnings
}
