package job

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/retune/awg"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/text"
)

// Publish writes the pulse to its gate's folder under out, durably. Each file is replaced atomically, result.json last,
// and what only the earlier result named is then removed.
func (p *Pulse) Publish(out string) error {
	finish, err := p.Stage(out, true)
	if err != nil {
		return err
	}
	return finish(true)
}

// Stage is the part of [Pulse.Publish] that a full disk can fail. Nothing changes until finish is called with true;
// with false it cleans up. Unless durable, a loss of power may damage the files.
func (p *Pulse) Stage(out string, durable bool) (finish func(commit bool) error, err error) {
	if err := p.checkFiles(); err != nil {
		return nil, err
	}
	folder := filepath.Join(out, p.Gate)
	files := make([]atomicfile.File, len(p.Files))
	for i, f := range p.Files {
		files[i] = atomicfile.File(f)
	}
	staged, err := atomicfile.Stage(folder, files, durable)
	if err != nil {
		return nil, fmt.Errorf("writing %s: %w; check the free space and the permissions", folder, err)
	}
	return func(commit bool) error {
		if !commit {
			staged.Discard()
			return nil
		}
		var old Result
		if data, err := os.ReadFile(filepath.Join(folder, resultFile)); err == nil {
			_ = json.Unmarshal(data, &old) // what cannot be read is left alone
		}
		if err := staged.Commit(); err != nil {
			return fmt.Errorf("writing %s: %w; check the permissions", folder, err)
		}
		for name := range old.checksums() {
			if isPlain(name) && !slices.ContainsFunc(files, func(f atomicfile.File) bool { return strings.EqualFold(f.Name, name) }) {
				os.Remove(filepath.Join(folder, name))
			}
		}
		return nil
	}, nil
}

func isPlain(name string) bool { return filepath.IsLocal(name) && !strings.ContainsAny(name, `/\`) }

func (r *Result) checksums() map[string]string {
	sums := map[string]string{}
	maps.Copy(sums, r.Files)
	if r.Stack != nil {
		maps.Copy(sums, r.Stack.Files)
	}
	for _, d := range r.Drives {
		sums[d.File] = d.SHA256
	}
	return sums
}

// ReadPulse reads a gate's folder, or the result.json in it, and checks every file against its checksum.
func ReadPulse(path string) (*Pulse, error) {
	if filepath.Base(path) == resultFile {
		path = filepath.Dir(path)
	}
	p, err := DecodePulse(func(name string) ([]byte, error) { return text.ReadFile(filepath.Join(path, name)) })
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%s lacks a file of a result; name a gate's folder, such as out/x: %w", path, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return p, nil
}

// DecodePulse is [ReadPulse] for files that are kept elsewhere.
func DecodePulse(open func(name string) ([]byte, error)) (*Pulse, error) {
	if open == nil {
		return nil, errors.New("there is no function to open the pulse's files; pass one")
	}
	result, err := open(resultFile)
	if err != nil {
		return nil, err
	}
	p := &Pulse{}
	source, err := text.Decode(result)
	if err = cmp.Or(err, json.Unmarshal([]byte(source), &p.Result)); err != nil {
		return nil, fmt.Errorf("%s: %w; optimize again", resultFile, err)
	}
	if p.Format != resultFormat || len(p.Drives) == 0 || text.CheckName(p.Gate) != nil {
		return nil, fmt.Errorf("%s has format %d, or lacks its gate or drives; this release reads format %d", resultFile, p.Format, resultFormat)
	}
	sums, content := p.checksums(), map[string][]byte{}
	for _, name := range text.Keys(sums) {
		if !isPlain(name) {
			return nil, fmt.Errorf("%s names the file %s outside its folder; optimize again", resultFile, text.Excerpt(name))
		}
		if content[name], err = open(name); err != nil {
			return nil, err
		}
		if checksum(content[name]) != sums[name] {
			return nil, fmt.Errorf("%s does not match its checksum in %s, so the infidelity there "+
				"is not its own; optimize again, or find its infidelity with retune simulate "+
				"--samples", name, resultFile)
		}
		p.Files = append(p.Files, awg.File{Name: name, Data: content[name]})
	}
	p.Files = append(p.Files, awg.File{Name: resultFile, Data: result})
	for i := range p.Drives {
		samples, err := p.Drives[i].complete(i, content[p.Drives[i].File])
		if err != nil {
			return nil, err
		}
		p.Samples = append(p.Samples, samples)
	}
	if err := p.check(); err != nil {
		return nil, fmt.Errorf("%s: %w", resultFile, err)
	}
	return p, nil
}

// complete reads a drive's samples, and fills in what a result need not state.
func (d *Drive) complete(index int, csv []byte) ([]complex128, error) {
	samples, _, err := awg.DecodeCSV(d.File, csv)
	if err != nil {
		return nil, err
	}
	if d.Outputs == nil {
		d.Outputs = []int{2*index + 1, 2*index + 2}
	}
	d.AWG.Model, d.AWG.SampleRateGSPS = cmp.Or(d.AWG.Model, "generic"), d.SampleRateGSPS
	if d.AWG, err = d.AWG.Resolve(); err != nil {
		return nil, fmt.Errorf("%s: line %q: %w", resultFile, d.Line, err)
	}
	if d.Samples > 0 && d.Samples < len(samples) && !slices.ContainsFunc(samples[d.Samples:], func(v complex128) bool { return v != 0 }) {
		return slices.Clone(samples[:d.Samples]), nil
	}
	return samples, nil
}
