package daemon

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"runtime"
	"slices"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/config"
	"example.com/retune/internal/parallel"
	"example.com/retune/job"
)

// planned is the payload of a [core.Plan]. Before the first calibration it has only the job.
type planned struct {
	job    *job.Job
	device *calibration.Device
	tasks  []*job.Task
	byName map[string]*job.Task
	specs  map[string]*core.Spec
}

// coreJob describes a job to the core.
func coreJob(j *job.Job) *core.Job {
	p := j.Daemon
	described := &core.Job{
		Policy: core.Policy{
			RetuneFactor:    p.RetuneFactor,
			JumpMHz:         p.JumpMHz,
			JumpGainPercent: p.JumpGainPercent,
			JumpPhi0:        p.JumpPhi0,
			OnlyIfBetter:    p.OnlyIfBetter,
			ApproveFirst:    p.ApproveFirst,
			Play:            p.Play,
			Retry:           micros(p.PollS),
			Probe:           micros(p.ProbeS),
			Keep:            p.Keep,
		},
		Instruments: map[string]core.Instrument{},
		Plan:        func(values core.Values) (*core.Plan, error) { return plan(j, values) },
	}
	for name, in := range j.Instruments {
		if in.Address != "" {
			described.Instruments[name] = core.Instrument{
				Digest:       digest(config.Values(in), j.Wiring),
				Pauses:       in.Run || in.Model == "m8195a",
				OneSelection: in.Model == "m8195a", // it selects one segment for all channels
			}
		}
	}
	return described
}

func digest(values ...any) string {
	data, err := json.Marshal(values)
	if err != nil { // a NaN inside a value of type any
		data = fmt.Append(nil, values...)
	}
	return fmt.Sprintf("%.12x", sha256.Sum256(data))
}

func plan(j *job.Job, values core.Values) (*core.Plan, error) {
	device, err := deviceOf(values)
	if err != nil {
		return nil, err
	}
	p := &planned{
		job:    j,
		device: device,
		tasks:  j.Plan(device),
		byName: map[string]*job.Task{},
		specs:  map[string]*core.Spec{},
	}

	files := map[string][32]byte{}
	for name, data := range device.Files {
		files[name] = sha256.Sum256(data)
	}
	specs := make([]*core.Spec, len(p.tasks))
	parallel.For(len(specs), runtime.GOMAXPROCS(0), func(i int) {
		specs[i] = specOf(j, p.tasks[i], files)
	})
	for i, t := range p.tasks {
		p.byName[t.Name] = t
		p.specs[t.Name] = specs[i]
	}
	return &core.Plan{Values: valuesOf(device), Specs: specs, Payload: p}, nil
}

func specOf(j *job.Job, t *job.Task, files map[string][32]byte) *core.Spec {
	if t.Err != nil {
		return &core.Spec{Name: t.Name, Blocked: t.Err.Error()}
	}
	spec := &core.Spec{
		Name:    t.Name,
		Footing: footing(j, t, files),
		Goal:    t.Gate.Goal(),
		Limit:   t.Gate.Limit(),
	}
	spec.Basis.Recipe, spec.Basis.Device = t.Digests()

	for i, wire := range t.Wires() {
		line := t.Gate.Lines[i]
		in := j.Instruments[wire.Instrument]
		carrier := t.Gate.Carrier[line]
		if ghz := t.Gate.CarrierGHz[line]; ghz != 0 {
			carrier = fmt.Sprint(ghz)
		}
		port := core.Port{
			Line:       line,
			Instrument: wire.Instrument,
			Outputs:    wire.Outputs,
			Clock:      clockOf(in),
			Oscillator: line,
			Fixed:      wire.LOGHz != 0,
			Leads:      carrier == "" || carrier == t.Calibration().Lines[line].Drives,
		}

		// A control stack modulates each carrier by itself. A pushed pulse meets only the line's
		// mixer.
		if !port.Leads && !port.Fixed && in.Address == "" {
			port.Oscillator += "/" + carrier
		}
		spec.Ports = append(spec.Ports, port)
	}
	return spec
}

func clockOf(in awg.Instrument) string { return fmt.Sprint(in.SampleRateGSPS, " ", in.Bits) }

// footing hashes what a closed-loop correction depends on: see [core.Spec].
func footing(j *job.Job, t *job.Task, files map[string][32]byte) string {
	form := config.Values(t.Gate)
	for _, key := range []string{
		"goal_infidelity", "max_infidelity", "start", "starts", "seed", "step",
		"max_iterations", "gradient_tolerance",
	} {
		delete(form, key)
	}

	var instruments []awg.Instrument // their JSON has only what shapes the samples
	wires := t.Wires()
	for i, wire := range wires {
		instruments = append(instruments, j.Instruments[wire.Instrument])
		wires[i].Synthesis = unless("mixer", wire.Synthesis)
	}

	chip := coherentPart(*t.Device())
	measured := map[string][32]byte{}
	for _, line := range chip.Lines {
		for _, stage := range line.Stages {
			measured[stage.File] = files[stage.File]
		}
	}
	return digest(form, wires, instruments, &chip, measured)
}

// coherentPart returns a chip without its lifetimes. A default that is written out is left out,
// since it is the same chip.
func coherentPart(chip calibration.Device) calibration.Device {
	chip.Hamiltonian = unless(calibration.Kerr, chip.Hamiltonian)
	chip.Frequencies = unless(calibration.Dressed, chip.Frequencies)

	chip.Qubits = maps.Clone(chip.Qubits)
	for name, q := range chip.Qubits {
		q.T1US = 0
		q.T2US = 0
		q.Levels = unless(calibration.DefaultLevels, q.Levels)
		chip.Qubits[name] = q
	}
	chip.Resonators = maps.Clone(chip.Resonators)
	for name, r := range chip.Resonators {
		r.Levels = unless(calibration.DefaultLevels, r.Levels)
		chip.Resonators[name] = r
	}
	chip.Couplings = slices.Clone(chip.Couplings)
	for i, c := range chip.Couplings {
		chip.Couplings[i].Form = unless(calibration.Exchange, c.Form)
	}
	chip.Lines = maps.Clone(chip.Lines)
	for name, line := range chip.Lines {
		line.Kind = unless(calibration.Drive, line.Kind)
		line.Couples = unless(calibration.CouplesCharge, line.Couples)
		chip.Lines[name] = line
	}
	return chip
}

// unless returns a value, or the zero value if it is the usual one.
func unless[T comparable](usual, value T) (kept T) {
	if value != usual {
		kept = value
	}
	return kept
}

// samples is the payload of a [core.Pulse]. Its base is the pulse without any closed-loop
// correction, which is what the model can judge.
type samples struct{ pulse, base *job.Pulse }

func played(p *core.Pulse) *job.Pulse      { return p.Payload.(samples).pulse }
func uncorrected(p *core.Pulse) *job.Pulse { return p.Payload.(samples).base }

// corePulse describes a pulse to the core.
func corePulse(pulse, base *job.Pulse) core.Pulse {
	p := core.Pulse{
		Gate:       pulse.Gate,
		Infidelity: base.Figure(),
		Corrected:  pulse.Correction != nil,
		LOGHz:      core.Tuning{},
		Figures:    &base.Result,
		Payload:    samples{pulse, base},
	}
	for _, d := range pulse.Drives {
		p.LOGHz[d.Line] = d.LOGHz
		p.Ports = append(p.Ports, core.Port{
			Line:       d.Line,
			Instrument: d.Instrument,
			Outputs:    d.Outputs,
			Clock:      clockOf(d.AWG),
		})
	}
	return p
}

// figuresOf returns how a judged pulse plays, or nil.
func figuresOf(j *core.Judgement) *job.Result {
	if j == nil {
		return nil
	}
	result, _ := j.Figures.(*job.Result)
	return result
}
