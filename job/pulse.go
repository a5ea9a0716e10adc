package job

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/awg"
)

// A Pulse is a result with its samples and its files. Treat it as read-only.
type Pulse struct {
	Result
	// Samples are the window's, for each drive, as quantized.
	Samples [][]complex128
	// Files are those of the gate's folder, with result.json last.
	Files []awg.File
}

const resultFile = "result.json"

func checksum(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

// pack makes the files, and puts their checksums in the result.
func (p *Pulse) pack() error {
	p.Files, p.Result.Files = nil, nil
	for i := range p.Drives {
		d := &p.Drives[i]
		d.keepSetup()
		length, err := d.AWG.RecordLength(len(p.Samples[i]))
		if err != nil {
			return err
		}

		// A daemon keeps thousands of these, and the encoder leaves much room to spare.
		data := slices.Clone(awg.EncodeCSV(p.Samples[i], length, d.SampleRateGSPS))
		d.File, d.SHA256 = d.Line+".csv", checksum(data)
		p.Files = append(p.Files, awg.File{Name: d.File, Data: data})
	}
	var frameFiles []awg.File
	programs, _ := p.programs()
	for _, program := range programs {
		if err := program.Check(); err != nil {
			return err
		}
		for _, format := range program.Instrument.Formats {
			files, frames, err := p.encode(program, format)
			if err != nil {
				return err
			}
			frameFiles = append(frameFiles, frames...)
			for _, f := range files {
				if p.Result.Files == nil {
					p.Result.Files = map[string]string{}
				}
				p.Result.Files[f.Name], p.Files = checksum(f.Data), append(p.Files, f)
			}
		}
	}
	p.addFrameFiles(frameFiles)
	data, err := json.MarshalIndent(p.Result, "", "  ")
	p.Files = append(p.Files, awg.File{Name: resultFile, Data: append(data, '\n')})
	for i, f := range p.Files {
		if slices.ContainsFunc(p.Files[:i], func(other awg.File) bool { return strings.EqualFold(other.Name, f.Name) }) {
			return fmt.Errorf("two of its files get the name %s; rename the gate or a line", f.Name)
		}
	}
	return err
}

// programs returns what each instrument plays, and the job's names for the instruments.
func (p *Pulse) programs() (programs []awg.Program, instruments []string) {
	var operands []int
	for i, qubit := range p.Qubits {
		n, err := strconv.Atoi(strings.TrimPrefix(qubit, "q"))
		if err != nil || n < 0 {
			n = i
		}
		operands = append(operands, n)
	}
	for i, d := range p.Drives {
		k := slices.Index(instruments, d.Instrument)
		if k < 0 {
			k = len(programs)
			instruments = append(instruments, d.Instrument)
			programs = append(programs, awg.Program{
				Name:           p.Gate,
				Instrument:     d.instrument(),
				MarkerSamples:  p.MarkerSamples,
				MarkerStartsNS: p.markerStartsNS(),
				Operands:       operands,
			})
		}

		programs[k].Waveforms = append(programs[k].Waveforms, awg.Waveform{
			Name:    d.Line,
			Samples: p.handed(i),
			Outputs: d.Outputs,
			LOGHz:   d.LOGHz,
		})
	}
	for k := range programs {
		if len(programs) > 1 {
			programs[k].Name += "_" + instruments[k]
			programs[k].Instrument.WaitForTrigger = true
		}
	}
	return programs, instruments
}

// Export returns the pulse's files in a format. If that belongs to a model with other codes than the pulse was made
// for, the result's figures do not hold for them, and a warning says so.
func (p *Pulse) Export(format string) (files []awg.File, warnings []string, err error) {
	if err := p.check(); err != nil {
		return nil, nil, err
	}
	programs, _ := p.programs()
	for _, program := range programs {
		own := program.Instrument
		if program.Instrument, err = own.For(format); err != nil {
			return nil, nil, err
		}
		if other := program.Instrument; other.Bits < own.Bits {
			warnings = append(warnings, fmt.Sprintf("the samples were made for %d bits and the %s plays %d, so the reported infidelity does not hold for these files; set model = %[2]q in the job and optimize again",
				own.Bits, other.Model, other.Bits))
		}
		warnings = append(warnings, program.Instrument.Warnings(format)...)
		if program.Instrument.Model != own.Model && slices.ContainsFunc(program.Waveforms, func(w awg.Waveform) bool { return program.Instrument.CheckOutputs(w.Outputs) != nil }) {
			warnings = append(warnings, fmt.Sprintf("the %s lacks the outputs that the job wires, so the files count them from 1", program.Instrument.Model))
			next := 1
			for i, w := range program.Waveforms {
				program.Waveforms[i].Outputs, next = []int{next, next + 1}[:len(w.Outputs)], next+len(w.Outputs)
			}
		}
		encoded, frames, err := p.encode(program, format)
		if err != nil {
			return nil, nil, err
		}
		files = slices.Concat(files, encoded, frames)
	}
	return files, warnings, nil
}

// Programs returns a pulse as [awg.Push] takes it, by the name of each of its instruments that has an address. It
// fails if the job's instruments or wiring are no longer those that the pulse was made for.
func (j *Job) Programs(p *Pulse) (map[string]awg.Program, error) {
	j, err := j.checked()
	if err := cmp.Or(err, p.check()); err != nil {
		return nil, err
	}
	for _, d := range p.Drives {
		if err := j.checkQSign(p, d); err != nil {
			return nil, err
		}
		wire, wired := j.Wiring[d.Line]
		in, known := j.Instruments[d.Instrument]
		if p.MarkerSamples > 0 {
			in = in.Marked()
		}
		if !known || in.Address != "" && (!wired || wire.Instrument != d.Instrument || !slices.Equal(wire.Outputs, d.Outputs) || wire.LOGHz != 0 && wire.LOGHz != d.LOGHz ||
			in.Model != d.AWG.Model || in.SampleRateGSPS != d.SampleRateGSPS || in.Bits != d.AWG.Bits) {
			return nil, fmt.Errorf("the pulse on line %q was made for outputs %v of %q (%s, %g GS/s, %d bits), and %s now says otherwise; optimize it again",
				d.Line, d.Outputs, d.Instrument, d.AWG.Model, d.SampleRateGSPS, d.AWG.Bits, j.doc.Name)
		}
	}
	addressed := map[string]awg.Program{}
	programs, names := p.programs()
	for i, program := range programs {
		if program.Instrument = j.Instruments[names[i]]; program.Instrument.Address != "" {
			program.Instrument.WiredOutputs = j.wiredOutputs(names[i])
			addressed[names[i]] = program
		}
	}
	return addressed, nil
}
