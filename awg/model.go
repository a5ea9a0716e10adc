// Package awg delivers samples to arbitrary waveform generators: it knows their limits, rounds to their codes, writes
// their files and uploads to them. It knows nothing of qubits. Start with [Instrument] and [Program].
//
// Nothing here was tried on hardware; docs/instruments.md says what was checked against what.
package awg

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"example.com/retune/internal/text"
)

// A Model is what one kind of instrument can play. A limit of 0 is no limit.
type Model struct {
	Name, Title string
	// RatesGSPS holds the lowest and the highest rate of each range.
	RatesGSPS [][2]float64
	// Bits is the DAC's resolution, and FewestBits the lowest that it can be set to.
	Bits, FewestBits int
	// A record has at least MinSamples and at most MemorySamples, in multiples of SampleStep.
	MinSamples, SampleStep, MemorySamples int
	// Outputs counts I and Q apart. Markers is the count for each.
	Outputs, Markers int
	// Formats are the files that it takes; the first is written unless a job says otherwise.
	Formats []string
	// Unconfirmed lists the keys of an [Instrument] whose defaults no vendor's source backs.
	Unconfirmed []string
	// Driver names the commands that it is uploaded to with, or is empty if it only takes files.
	Driver string

	// identity matches the model field of *IDN?, and other names for the model.
	identity string
	// markerTakesBit says that a marker lowers the resolution, and openTop that +1 is one code beyond the range.
	markerTakesBit, openTop bool
}

// Models returns every model.
func Models() []Model {
	only := func(rates ...float64) (ranges [][2]float64) {
		for _, r := range rates {
			ranges = append(ranges, [2]float64{r, r})
		}
		return ranges
	}
	upTo := func(low, high float64) [][2]float64 { return [][2]float64{{low, high}} }
	list := strings.Fields
	return append([]Model{
		{Name: "generic", Title: "any AWG, through CSV", Bits: 16, FewestBits: 2, MinSamples: 1, SampleStep: 1, Markers: 1},
		{Name: "awg5200", Title: "Tektronix AWG5200", RatesGSPS: upTo(3e-7, 5), Bits: 16, FewestBits: 12, MinSamples: 2400, SampleStep: 1, MemorySamples: 2e9,
			Outputs: 8, Markers: 4, Formats: list("wfmx seqx"), Unconfirmed: list("sample_step memory_samples"), Driver: "awg5200", identity: `awg520[0248]b?`, markerTakesBit: true},
		{Name: "awg70002", Title: "Tektronix AWG70002", RatesGSPS: upTo(1.5e-6, 25), Bits: 10, FewestBits: 8, MinSamples: 2400, SampleStep: 1, MemorySamples: 2e9,
			Outputs: 2, Markers: 2, Formats: list("wfmx seqx"), Unconfirmed: list("memory_samples"), Driver: "awg5200", identity: `awg7000[02][ab]?`, markerTakesBit: true},
		{Name: "awg70001", Title: "Tektronix AWG70001", RatesGSPS: upTo(1.49e-6, 50), Bits: 10, FewestBits: 8, MinSamples: 4800, SampleStep: 2, MemorySamples: 2e9,
			Outputs: 1, Markers: 2, Formats: list("wfmx seqx"), Unconfirmed: list("min_samples memory_samples"), Driver: "awg5200", identity: `awg70001[ab]?`, markerTakesBit: true},
		{Name: "awg5014", Title: "Tektronix AWG5014", RatesGSPS: upTo(0.01, 1.2), Bits: 14, FewestBits: 14, MinSamples: 250, SampleStep: 1, MemorySamples: 16e6,
			Outputs: 4, Markers: 2, Formats: list("awg wfm"), Unconfirmed: list("min_samples memory_samples"), Driver: "awg5014", identity: `awg5014[bc]?`},
		{Name: "m8190a", Title: "Keysight M8190A, 14-bit mode", RatesGSPS: upTo(0.125, 8), Bits: 14, FewestBits: 14, MinSamples: 240, SampleStep: 48, MemorySamples: 128e6,
			Outputs: 2, Markers: 2, Formats: list("m8190a"), Unconfirmed: list("memory_samples"), Driver: "m8190a", identity: `m8190a`},
		{Name: "m8190a-12bit", Title: "Keysight M8190A, 12-bit mode", RatesGSPS: upTo(0.125, 12), Bits: 12, FewestBits: 12, MinSamples: 320, SampleStep: 64, MemorySamples: 128e6,
			Outputs: 2, Markers: 2, Formats: list("m8190a"), Unconfirmed: list("memory_samples"), Driver: "m8190a", identity: `m8190a`},
		{Name: "m8195a", Title: "Keysight M8195A", RatesGSPS: [][2]float64{{13.44, 16.25}, {26.88, 32.5}, {53.76, 65}}, Bits: 8, FewestBits: 8, MinSamples: 1280, SampleStep: 256,
			MemorySamples: 2e9, Outputs: 4, Formats: list("m8195a"), Unconfirmed: list("memory_samples"), Driver: "m8195a", identity: `m8195a`},
		{Name: "33500b", Title: "Keysight 33500B", RatesGSPS: upTo(1e-15, 0.25), Bits: 16, FewestBits: 16, MinSamples: 8, SampleStep: 1, MemorySamples: 1e6,
			Outputs: 2, Markers: 1, Formats: list("arb"), Unconfirmed: list("sample_step memory_samples"), Driver: "33500", identity: `335\d\d[ab]?`},
		{Name: "33600a", Title: "Keysight 33600A", RatesGSPS: upTo(1e-15, 1), Bits: 14, FewestBits: 14, MinSamples: 32, SampleStep: 1, MemorySamples: 4e6,
			Outputs: 2, Markers: 1, Formats: list("arb"), Unconfirmed: list("bits min_samples sample_step memory_samples"), Driver: "33500", identity: `336\d\da?`},
		{Name: "hdawg", Title: "Zurich Instruments HDAWG", RatesGSPS: upTo(0.1, 2.4), Bits: 16, FewestBits: 15, MinSamples: 32, SampleStep: 16, MemorySamples: 64e6,
			Outputs: 8, Markers: 2, Formats: list("zurich"), Unconfirmed: list("memory_samples"), identity: `hdawg[48]?`, markerTakesBit: true},
		{Name: "shfsg", Title: "Zurich Instruments SHFSG", RatesGSPS: only(2), Bits: 14, FewestBits: 14, MinSamples: 32, SampleStep: 16, MemorySamples: 98304,
			Outputs: 16, Markers: 1, Formats: list("zurich"), Unconfirmed: list("bits memory_samples"), identity: `shfsg[48]?|shfqc`},
		{Name: "qcm", Title: "Qblox QCM", RatesGSPS: only(1), Bits: 16, FewestBits: 16, MinSamples: 4, SampleStep: 4, MemorySamples: 8192,
			Outputs: 4, Markers: 1, Formats: list("qblox"), Unconfirmed: list("bits sample_step"), identity: `qblox`},
		{Name: "opx", Title: "Quantum Machines OPX+", RatesGSPS: only(1), Bits: 16, FewestBits: 16, MinSamples: 16, SampleStep: 4, MemorySamples: 65536,
			Outputs: 10, Markers: 1, Formats: list("qm"), Unconfirmed: list("bits memory_samples"), identity: `opx\+|opxplus`, openTop: true},
		{Name: "smw200a", Title: "Rohde & Schwarz SMW200A, SGT100A", Bits: 16, FewestBits: 16, MinSamples: 1, SampleStep: 1,
			Outputs: 4, Markers: 4, Formats: list("wv"), Unconfirmed: list("min_samples sample_step"), identity: `smw|sgt100a`},
	}, stackModels()...)
}

// knownModels is read-only. Each gate looks its model up many times.
var knownModels = sync.OnceValue(Models)

// clone returns a model that its caller may change.
func (m Model) clone() Model {
	m.RatesGSPS = slices.Clone(m.RatesGSPS)
	m.Formats = slices.Clone(m.Formats)
	m.Unconfirmed = slices.Clone(m.Unconfirmed)
	return m
}

// FindModel returns a model by its name, or by a vendor's name for it such as AWG5208, in any letter case.
func FindModel(name string) (Model, error) {
	models := knownModels()
	i := slices.IndexFunc(models, func(m Model) bool { return strings.EqualFold(m.Name, name) })
	if i < 0 {
		i = slices.IndexFunc(models, func(m Model) bool { return m.answersTo(name) })
	}
	if i >= 0 {
		return models[i].clone(), nil
	}
	var names []string
	for _, m := range models {
		names = append(names, m.Name)
	}
	return Model{}, fmt.Errorf("%s is no known model; %s", text.Excerpt(name), text.Suggest(name, names))
}

func (m Model) answersTo(name string) bool {
	return m.identity != "" && regexp.MustCompile(`(?i)^(`+m.identity+`)$`).MatchString(strings.TrimSpace(name))
}

func (m Model) playsAt(gsps float64) bool {
	return m.RatesGSPS == nil || slices.ContainsFunc(m.RatesGSPS, func(r [2]float64) bool { return gsps >= r[0] && gsps <= r[1] })
}

// Rates describes RatesGSPS.
func (m Model) Rates() string {
	var ranges []string
	for _, r := range m.RatesGSPS {
		switch {
		case r[0] == r[1]:
			ranges = append(ranges, fmt.Sprint(r[0]))
		case r[0] < 1e-3:
			ranges = append(ranges, fmt.Sprint("up to ", r[1]))
		default:
			ranges = append(ranges, fmt.Sprint(r[0], "-", r[1]))
		}
	}
	if ranges == nil {
		return "any"
	}
	return strings.Join(ranges, ", ")
}
