package calibration

import (
	"fmt"

	"example.com/retune/internal/text"
)

// confusableNames warns of names that differ only in letter case. They are valid and distinct, but
// most often come from an overlay or a patch that was meant to change the other.
func (d *Device) confusableNames() (warnings []string) {
	modes := append(text.Keys(d.Qubits), text.Keys(d.Resonators)...)
	for _, names := range [][]string{modes, text.Keys(d.Lines)} {
		first, second, found := text.SameButForCase(names)
		if found {
			warnings = append(warnings, fmt.Sprintf(
				"%q and %q differ only in letter case, and are two names; "+
					"if one is meant, spell both alike", first, second))
		}
	}
	return warnings
}
