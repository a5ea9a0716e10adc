package calibration

import (
	"errors"
	"fmt"
	"math/cmplx"
	"slices"
	"strings"

	"example.com/retune/internal/text"
)

// labels is what the comments above a Touchstone file's data say that it holds. Version 1 has no
// other way to tell of mixed modes, or of traces other than the standard's.
type labels struct {
	// columns holds the parameters of the last comment that lists the columns.
	columns []string
	// mixed holds the mixed-mode parameters that any comment names.
	mixed                 map[string]bool
	singleEnded, balanced bool
}

var (
	columnList    = text.Pattern(`(?i)^\W*freq|measurements?\s*:`)
	balancedPorts = text.Pattern(`(?i)balanced\s+topology|\bmixed[- ]mode\b`)
)

func (l *labels) add(comment string) {
	names := slices.Compact(parametersIn(comment))
	if len(names) > 0 && columnList().MatchString(comment) {
		l.columns = names
	}
	l.balanced = l.balanced || balancedPorts().MatchString(comment)

	for _, name := range names {
		if !isMixedMode(name) {
			l.singleEnded = true
			continue
		}
		if l.mixed == nil {
			l.mixed = map[string]bool{}
		}
		l.mixed[name] = true
	}
}

// refuseMixedMode lets a remark such as "Sdd21 = (S21 − S23 − S41 + S43)/2" pass.
func (l *labels) refuseMixedMode() error {
	// A remark names one or two. The smallest matrix of a differential line has four.
	const matrixOfNames = 4

	listed := slices.ContainsFunc(l.columns, isMixedMode) || len(l.mixed) >= matrixOfNames
	if listed || l.balanced && !l.singleEnded {
		return errors.New("its comments say that it holds " + mixedModeHelp +
			", or mend the comments")
	}
	return nil
}

// labelOf returns what the comments call an entry of the matrix, or "".
func (t *touchstone) labelOf(to, from int) string {
	if t.version2 || t.parameter != "s" || t.ports > 2 || len(t.labels.columns) != t.ports*t.ports {
		return ""
	}
	return t.labels.columns[from*t.ports+to]
}

// checkLabel compares the entry that was taken with what the comments call it.
func (t *touchstone) checkLabel(to, from int, askedFor bool) error {
	label := t.labelOf(to, from)
	switch {
	case label == "" || label == t.Path:
		if to == from {
			return t.checkParameter(t.Path, askedFor)
		}
	case isReflection(label) && to != from:
		t.notALine = fmt.Sprintf("the comments call the place of %s %s, which is a reflection; "+
			"export the whole two-port, or mend the comment", t.Path, label)
		t.fact("%s", t.notALine)
	default:
		t.assume("the comments call the place of %s %s; "+
			"it was taken by its place, as the standard says",
			t.Path, label)
		if to == from {
			return t.checkParameter(t.Path, askedFor)
		}
	}
	return nil
}

// checkFiller recognizes a transmission that a one-port measurement filled in, with 0 dB or with a
// floor: it never changes and is the same both ways, while the reflection does change.
func (t *touchstone) checkFiller(gain []complex128, to, from int) {
	// Writers' floors lie at −100 dB or lower. Those below −160 dB need no such evidence.
	const floor = 1.1e-5

	if to == from || t.parameter != "s" || !isConstant(gain) ||
		gain[0] != 1 && cmplx.Abs(gain[0]) > floor {
		return
	}

	reverse, _ := t.sweep(from, to)
	reflection, _ := t.sweep(from, from)
	if slices.Equal(reverse, gain) && !isConstant(reflection) &&
		!(&Sweep{Gain: gain}).Unmeasured() {
		t.notALine = fmt.Sprintf("%s was never measured: it is %s at every frequency, which is "+
			"filler; measure it", t.Path, strings.Trim(fmt.Sprintf("%.3g", gain[0]), "()"))
		t.assume("%s", t.notALine)
	}
}
