package core_test

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"example.com/retune/daemon/internal/core"
)

// The histories run on a toy: two qubits, a line to each, four gates that share those, and a
// formula in the place of the simulator.

const (
	goal            = 1e-6
	limit           = 1e-3
	jumpMHz         = 10
	jumpGainPercent = 25
	probeEvery      = 30 * core.Second
	instrument      = "awg"
)

var (
	gateNames = []string{"cx", "sx0", "x0", "x1"}
	// linesOf gives the qubits whose lines each gate plays on. The gate cx drives both at q1's
	// frequency.
	linesOf = map[string][]int{"cx": {0, 1}, "sx0": {0}, "x0": {0}, "x1": {1}}
)

func lineName(n int) string { return fmt.Sprint("d", n) }

// A knob is one measured value, with its usual size and the steps by which it changes:
// unnoticeable, a drift, most of a jump, and a jump.
type knob struct {
	key   core.Key
	kind  core.Kind
	usual float64
	steps []float64
}

const (
	frequency = iota
	anharmonicity
	gain
	lifetime
	knobsPerQubit
)

var knobs = slices.Concat(knobsOf("/qubits/q0", "/lines/d0", 5000),
	knobsOf("/qubits/q1", "/lines/d1", 4900))

func knobsOf(qubit, line core.Key, mhz float64) []knob {
	return []knob{
		{qubit.To("frequency_ghz"), core.Frequency, mhz, []float64{1.0 / 64, 2, 9, 30}},
		{qubit.To("anharmonicity_mhz"), core.Frequency, -300, []float64{1.0 / 64, 2, 9, 30}},
		{line.To("full_scale_mhz"), core.Gain, 1000, []float64{1.0 / 64, 10, 200, 400}},
		{qubit.To("t1_us"), core.Plain, 1000, []float64{1, 2, 3, 4}},
	}
}

func (k knob) value(size float64) core.Value {
	v := core.Value{Text: strconv.FormatFloat(size, 'g', -1, 64), Kind: k.kind}
	if k.kind != core.Plain {
		v.Size = size
	}
	return v
}

// A chip has a number for each knob. An anharmonicity of 0 is unknown, and blocks its qubit's
// gates.
type chip [2 * knobsPerQubit]float64

func usualChip() (c chip) {
	for i, k := range knobs {
		c[i] = k.usual
	}
	return c
}

func chipOf(values core.Values) (c chip) {
	for i, k := range knobs {
		c[i], _ = strconv.ParseFloat(values[k.key].Text, 64)
	}
	return c
}

func (c chip) values() core.Values {
	values := core.Values{}
	for _, table := range []core.Key{"/qubits/q0", "/qubits/q1", "/lines/d0", "/lines/d1"} {
		values[table] = core.Value{Text: "{}", Kind: core.Table}
	}
	for i, k := range knobs {
		values[k.key] = k.value(c[i])
	}
	return values
}

// part returns what a gate depends on, and physics the same without the lifetimes.
func (c chip) part(gate string) (part chip) {
	for _, n := range linesOf[gate] {
		copy(part[n*knobsPerQubit:(n+1)*knobsPerQubit], c[n*knobsPerQubit:])
	}
	return part
}

func (c chip) physics(gate string) chip {
	part := c.part(gate)
	part[lifetime] = 0
	part[knobsPerQubit+lifetime] = 0
	return part
}

func (c chip) digest() string {
	var digest []byte
	for _, size := range c {
		digest = append(strconv.AppendInt(digest, int64(64*size), 36), ' ')
	}
	return string(digest)
}

// A toyJob is a job file.
type toyJob struct {
	without                         [4]bool // by gateNames
	longer, moreFormats, fastClock  bool
	fixedLO, offline, pauses        bool
	approveFirst, takeWorse, playSX bool
}

func (j toyJob) has(gate string) bool { return !j.without[slices.Index(gateNames, gate)] }

// form is all of a job that shapes the samples.
func (j toyJob) form() [3]bool { return [3]bool{j.longer, j.fastClock, j.fixedLO} }

func (j toyJob) clock() string { return strconv.FormatBool(j.fastClock) }

func (j toyJob) core() *core.Job {
	described := &core.Job{
		Policy: core.Policy{
			RetuneFactor:    2,
			JumpMHz:         jumpMHz,
			JumpGainPercent: jumpGainPercent,
			OnlyIfBetter:    !j.takeWorse,
			ApproveFirst:    j.approveFirst,
			Retry:           2 * core.Second,
			Probe:           probeEvery,
			Keep:            2,
		},
		Plan: j.plan,
	}
	if j.playSX {
		described.Policy.Play = []string{"sx0"}
	}
	if !j.offline {
		described.Instruments = map[string]core.Instrument{
			instrument: {Digest: j.clock(), Pauses: j.pauses},
		}
	}
	return described
}

func (j toyJob) plan(values core.Values) (*core.Plan, error) {
	c := chipOf(values)
	if c[gain] <= 0 || c[knobsPerQubit+gain] <= 0 {
		return nil, errors.New("a gain is not above 0")
	}

	form := fmt.Sprint(j.form())
	plan := &core.Plan{Values: values}
	for _, gate := range gateNames {
		if !j.has(gate) {
			continue
		}
		spec := &core.Spec{
			Name: gate,
			Basis: core.Basis{
				Recipe: form + strconv.FormatBool(j.moreFormats),
				Device: c.part(gate).digest(),
			},
			Footing: form + c.physics(gate).digest(),
			Goal:    goal,
			Limit:   limit,
			Ports:   j.ports(gate),
		}
		for _, n := range linesOf[gate] {
			if c[n*knobsPerQubit+anharmonicity] == 0 {
				spec = &core.Spec{Name: gate, Blocked: "a qubit is unknown"}
			}
		}
		plan.Specs = append(plan.Specs, spec)
	}
	return plan, nil
}

func (j toyJob) ports(gate string) (ports []core.Port) {
	for _, n := range linesOf[gate] {
		ports = append(ports, core.Port{
			Line:       lineName(n),
			Instrument: instrument,
			Outputs:    []int{n},
			Clock:      j.clock(),
			Oscillator: lineName(n),
			Fixed:      j.fixedLO,
			Leads:      gate != "cx" || n == 1,
		})
	}
	return ports
}

func (j toyJob) natural(gate string, c chip) core.Tuning {
	lines := linesOf[gate]
	tuning := core.Tuning{}
	for _, n := range lines {
		tuning[lineName(n)] = c[lines[len(lines)-1]*knobsPerQubit+frequency] / 1e3
		if j.fixedLO {
			tuning[lineName(n)] = 4.8
		}
	}
	return tuning
}

// A shape is the payload of a pulse: which samples it has, and what they were made for.
type shape struct {
	id      int
	job     toyJob
	madeFor chip
	floor   float64
	// won is the correction that is added, or nil.
	won *correction
	// wonAdrift says that it was won on a pulse that did not fit, and makes up for that too.
	wonAdrift bool
}

// A correction makes up for what was wrong with one calibration.
type correction struct {
	physics chip
	form    [3]bool
}

func shapeOf(p *core.Pulse) shape { return p.Payload.(shape) }

// infidelity is the toy's simulator. It ignores the correction, as the real one does.
func (s shape) infidelity(gate string, c chip) float64 {
	total := s.floor
	made := s.madeFor.physics(gate)
	for i, size := range c.physics(gate) {
		drifts := (size - made[i]) / knobs[i].steps[1]
		total += 1e-3 * drifts * drifts
	}
	return total
}
