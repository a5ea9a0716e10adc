package calibration

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// An importer builds a device out of a vendor's values. A bad value costs only the qubit, line or
// coupling that it is in.
type importer struct {
	*Device
	path    string
	remarks []remark
	origin  origin
	// waiting holds the lines of couplers whose frequency is unknown, until an overlay gives it.
	waiting map[string]Line
}

// An origin is what a vendor's files say about the gaps in a device.
type origin struct {
	// hints tells, by qubit, where its missing value may be found, and noDrive why it has no line.
	hints, noDrive map[string]string
	// noFrequencies is the one cause to give if no qubit has a frequency.
	noFrequencies string
}

// A remark is something that was assumed or left out. Those with one text share a line.
type remark struct {
	// subject names a qubit, a pair or a coupler, or is "".
	subject, text string
	// settled, if set, reports whether an overlay has made the remark needless.
	settled func(*Device) bool
}

const (
	// vendorLevels keeps a qubit with four neighbours at 243 states.
	vendorLevels = 3

	// xAreaMHzNS is the area of an X gate: a quarter of a cycle.
	xAreaMHzNS = 250
)

func newImporter(path string) *importer {
	return &importer{
		Device: &Device{
			Hamiltonian: Circuit,
			Qubits:      map[string]Qubit{},
			Lines:       map[string]Line{},
		},
		path:    path,
		origin:  origin{hints: map[string]string{}, noDrive: map[string]string{}},
		waiting: map[string]Line{},
	}
}

func (im *importer) warn(format string, args ...any) { im.remark("", format, args...) }

func (im *importer) remark(subject, format string, args ...any) {
	im.remarkUntil(nil, subject, format, args...)
}

func (im *importer) remarkUntil(settled func(*Device) bool, subject, format string, args ...any) {
	im.remarks = append(im.remarks, remark{subject, fmt.Sprintf(format, args...), settled})
}

// causeOf is an error without its fix, which speaks of retune's own files.
func causeOf(err error) string {
	cause, _, _ := strings.Cut(err.Error(), ";")
	return cause
}

func (im *importer) addQubit(name string, q Qubit) {
	q.Levels = vendorLevels
	for _, lifetime := range []*float64{&q.T1US, &q.T2US} {
		if checkLifetime(nil, "", *lifetime) != nil {
			im.remark(name, "a T1 or T2 of %.4g µs is not plausible, and is left out", *lifetime)
			*lifetime = 0
		}
	}

	if checkFrequency(nil, q.FrequencyGHz) != nil {
		im.origin.hints[name] = fmt.Sprintf("the file's %g GHz is not plausible", q.FrequencyGHz)
		q.FrequencyGHz = 0
		q.AnharmonicityMHz = 0
	}
	// Only a fluxonium's second transition is so far from its first.
	beyondTransmons := q.FrequencyGHz != 0 && math.Abs(q.AnharmonicityMHz) > 1e3*q.FrequencyGHz
	if beyondTransmons || q.validate(nil) != nil {
		im.origin.hints[name] = fmt.Sprintf("the file's %.4g MHz is not plausible",
			q.AnharmonicityMHz)
		if beyondTransmons {
			im.origin.hints[name] += " but for a fluxonium, which needs the key fluxonium"
		}
		q.AnharmonicityMHz = 0
	}
	im.Qubits[name] = q
}

// anharmonicityOf returns f12 − f01 in MHz, or 0 if either is unknown.
func (im *importer) anharmonicityOf(qubit, f12Key string, f01Hz, f12Hz float64) float64 {
	// Nearly all transmons lie in this range. A two-photon line gives half the value.
	const weakestMHz, strongestMHz = -150, -400

	if f01Hz == 0 || f12Hz == 0 {
		return 0
	}
	mhz := (f12Hz - f01Hz) / 1e6
	if mhz < 0 && (mhz > weakestMHz || mhz < strongestMHz) {
		im.remark(qubit, "its anharmonicity is %.4g MHz, so %s may be stale, or a two-photon line",
			mhz, f12Key)
	}
	return mhz
}

// addLine returns why the line was left out, or "".
func (im *importer) addLine(name string, line Line) (cause string) {
	im.Lines[name] = line
	if err := im.validateLine(name); err != nil {
		delete(im.Lines, name)
		return causeOf(err)
	}
	return ""
}

// addDrive adds the line on which a pulse of the given area, in ns of full scale, is an X gate.
// Where there is no area, whyNot says why.
func (im *importer) addDrive(name, qubit string, areaNS float64, whyNot string) {
	if areaNS != 0 {
		whyNot = im.addLine(name, Line{Drives: qubit, FullScaleMHz: xAreaMHzNS / math.Abs(areaNS)})
	}
	if whyNot != "" {
		im.origin.noDrive[qubit] = whyNot
	}
}

// addFlux adds a flux line. One on a coupler that is no mode waits for an overlay to make it one.
func (im *importer) addFlux(name string, line Line) {
	line.Kind = Flux
	if !im.hasMode(line.Drives) {
		im.waiting[name] = line
		return
	}
	if cause := im.addLine(name, line); cause != "" {
		im.remark(line.Drives, "its flux line is left out: %s", cause)
	}
}

// addCoupler adds a coupler as a resonator if its frequency is known, and else names it.
func (im *importer) addCoupler(name string, r Resonator) {
	if r.FrequencyGHz == 0 || checkFrequency(nil, r.FrequencyGHz) != nil || im.hasMode(name) {
		im.remarkUntil(func(d *Device) bool { return d.hasMode(name) }, name,
			"the coupler is left out, with its flux line and filters, as the files give no "+
				"frequency for it; add it under [resonators] in an overlay, with its couplings")
		return
	}

	if im.Resonators == nil {
		im.Resonators = map[string]Resonator{}
	}
	if im.validateTransmon(nil, r.FrequencyGHz, r.AnharmonicityMHz) != nil {
		im.remark(name, "an anharmonicity of %.4g MHz is not plausible, and is left out",
			r.AnharmonicityMHz)
		r.AnharmonicityMHz = 0
	}
	r.Levels = vendorLevels
	im.Resonators[name] = r

	isCoupled := func(d *Device) bool {
		return slices.ContainsFunc(d.Couplings, func(c Coupling) bool {
			return slices.Contains(c.Between, name)
		})
	}
	im.remarkUntil(isCoupled, name,
		"the files couple this coupler to no qubit; add that in an overlay")
}

// addCoupling adds a pair's coupling, or names the pair if its strength is 0 or not plausible.
func (im *importer) addCoupling(a, b string, strengthMHz float64) {
	const strongestMHz = 2000

	c := Coupling{Between: []string{a, b}, StrengthMHz: strengthMHz}
	if strengthMHz != 0 && math.Abs(strengthMHz) <= strongestMHz && im.hasMode(a) && im.hasMode(b) {
		im.Couplings = append(im.Couplings, c)
		return
	}

	pair := slices.SortedFunc(slices.Values(c.Between), text.Natural)
	im.remarkUntil(func(d *Device) bool { return d.joins(a, b) }, strings.Join(pair, "-"),
		"the files give no coupling, so these qubits are modelled apart; add it in an overlay")
}

// joins reports whether two modes are coupled, directly or through a resonator.
func (d *Device) joins(a, b string) bool {
	coupled := func(a, b string) bool {
		return slices.ContainsFunc(d.Couplings, func(c Coupling) bool {
			return slices.Contains(c.Between, a) && slices.Contains(c.Between, b)
		})
	}
	return coupled(a, b) || slices.ContainsFunc(text.Keys(d.Resonators), func(r string) bool {
		return coupled(a, r) && coupled(b, r)
	})
}

// document returns what was imported, ready for an overlay, which may be nil.
func (im *importer) document(overlay *config.Document) (*config.Document, error) {
	if len(im.Qubits) == 0 {
		return nil, fmt.Errorf("%s has no qubits; is it the right file or folder?", im.path)
	}

	var over Device
	if overlay != nil {
		if err := config.Bind(&over, overlay.Tree, nil); err != nil {
			return nil, overlay.Locate(err)
		}
	}
	im.makeWay(&over)
	im.chooseHamiltonian(&over)
	return im.Device.document(im.path)
}

// device returns what was imported, as loading it without an overlay would.
func (im *importer) device() (*Device, error) {
	return Source{Path: im.path}.assemble(&reader{}, nil, im)
}

// warnings returns the remarks that still hold for the finished device. Those about a qubit that
// is left out would only hide why it is.
func (im *importer) warnings(d *Device) []string {
	if d.lacksFrequencies() {
		return nil
	}

	var texts []string
	subjects := map[string][]string{}
	for _, r := range im.remarks {
		q, isQubit := d.Qubits[r.subject]
		if isQubit && q.Unknown() != "" || r.settled != nil && r.settled(d) {
			continue
		}
		if subjects[r.text] == nil {
			texts = append(texts, r.text)
		}
		if !slices.Contains(subjects[r.text], r.subject) {
			subjects[r.text] = append(subjects[r.text], r.subject)
		}
	}

	for i, remark := range texts {
		texts[i] = d.about(subjects[remark], remark)
	}
	return texts
}
