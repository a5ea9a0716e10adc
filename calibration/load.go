package calibration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// Load reads and validates a calibration, with the files that its stages name. The path is one of
// retune's own files, or a file or a folder of IBM, QUAM, Qibo, Quantify or LabOne Q.
func Load(path string) (*Device, error) {
	d, _, err := Source{Path: path}.Load()
	return d, err
}

// A Source is where a calibration comes from.
type Source struct {
	// Path is as for [Load].
	Path string
	// Overlay, if set, is a file of retune's own that is merged over it: tables key by key, and
	// couplings pair by pair.
	Overlay string
}

// Folder is the one that the stages' files are relative to: that of the overlay if there is one,
// since vendors' files name none.
func (s Source) Folder() string {
	if s.Overlay != "" {
		return filepath.Dir(s.Overlay)
	}
	if info, err := os.Stat(s.Path); err == nil && info.IsDir() {
		return s.Path
	}
	return filepath.Dir(s.Path)
}

// Load is like the function [Load]. It also returns, even with an error, the files and folders that
// it read or tried to.
func (s Source) Load() (*Device, []string, error) {
	return s.LoadChecked(nil)
}

// LoadChecked is like [Source.Load]. Unless check is nil, it is shown each file that a stage names
// before that is parsed, and may refuse it.
func (s Source) LoadChecked(check func(file string, data []byte) error) (*Device, []string, error) {
	r := &reader{check: check}
	d, err := s.load(r)
	slices.Sort(r.Paths)
	return d, slices.Compact(r.Paths), err
}

func (s Source) load(r *reader) (*Device, error) {
	base, imported, err := r.identify(s.Path)
	if err != nil {
		return nil, err
	}
	return s.assemble(r, base, imported)
}

// assemble builds a device from a document of retune's own or from an import, and the overlay.
func (s Source) assemble(r *reader, base *config.Document, imported *importer) (*Device, error) {
	var overlay *config.Document
	var err error
	if s.Overlay != "" {
		overlay, err = r.Document(s.Overlay)
		if err == nil {
			err = overlay.FoldKeys(Device{})
		}
	}
	if err == nil && imported != nil {
		base, err = imported.document(overlay)
	}
	if err != nil {
		return nil, err
	}

	tree := base.Tree
	if overlay != nil {
		tree, err = s.overlaid(base, overlay)
		if err != nil {
			return nil, err
		}
	}

	d := &Device{}
	if imported != nil {
		d.origin = &imported.origin
	}
	err = d.fill(tree, func(file string) ([]byte, error) {
		path := file
		if !filepath.IsAbs(file) {
			path = filepath.Join(s.Folder(), file)
		}
		data, err := r.File(path)
		if err == nil && r.check != nil {
			err = r.check(file, data)
		}
		if err != nil {
			return nil, err
		}
		return data, nil
	})

	switch {
	case err != nil && overlay != nil && (imported != nil || overlay.Holds(err)):
		return nil, overlay.Locate(err)
	case err != nil:
		return nil, base.Locate(err)
	case imported != nil:
		d.Warnings = append(imported.warnings(d), d.Warnings...)
	}
	return d, nil
}

// overlaid merges an overlay over a calibration, whose files it makes relative to the overlay.
func (s Source) overlaid(base, overlay *config.Document) (map[string]any, error) {
	var under, over Device
	if err := config.Bind(&under, base.Tree, nil); err != nil {
		return nil, base.Locate(err)
	}
	if err := config.Bind(&over, overlay.Tree, nil); err != nil {
		return nil, overlay.Locate(err)
	}

	for _, line := range under.Lines {
		for i, stage := range line.Stages {
			if stage.File == "" || filepath.IsAbs(stage.File) {
				continue
			}
			file, _ := filepath.Abs(filepath.Join(filepath.Dir(s.Path), stage.File))
			folder, _ := filepath.Abs(s.Folder())
			if relative, err := filepath.Rel(folder, file); err == nil {
				file = filepath.ToSlash(relative)
			}
			line.Stages[i].File = file
		}
	}
	under.Couplings = slices.DeleteFunc(under.Couplings, func(c Coupling) bool {
		return slices.ContainsFunc(over.Couplings, func(o Coupling) bool {
			return len(o.Between) == 2 && len(c.Between) == 2 && o.pair() == c.pair()
		})
	})
	// The overlay's come first, so that errors give its indices.
	under.Couplings = append(over.Couplings, under.Couplings...)

	merged, err := under.document(base.Name)
	if err != nil {
		return nil, err
	}
	rest := config.Merge(overlay.Tree, map[string]any{"couplings": nil})
	return config.Merge(merged.Tree, rest), nil
}

// An Opener returns the content of a file, by the name that a stage gives it.
type Opener func(file string) ([]byte, error)

// Parse reads and validates a calibration in retune's own format, as TOML or JSON. The name is for
// messages.
func Parse(name string, data []byte, open Opener) (*Device, error) {
	doc, err := config.Parse(name, data)
	if err != nil {
		return nil, err
	}
	d, err := build(doc.Tree, open)
	return d, doc.Locate(err)
}

// Patch returns the device with a JSON merge patch (RFC 7396) applied. The patch may be TOML too.
func (d *Device) Patch(name string, patch []byte, open Opener) (*Device, error) {
	doc, err := config.Parse(name, patch)
	if err != nil {
		return nil, err
	}
	if err := doc.FoldKeys(Device{}); err != nil {
		return nil, err
	}
	own, err := d.document(name)
	if err != nil {
		return nil, err
	}
	patched, err := build(config.Merge(own.Tree, doc.Tree), open)
	return patched, doc.Locate(err)
}

func (d *Device) document(name string) (*config.Document, error) {
	data, err := json.Marshal(d)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	doc, err := config.Parse(name, data)
	if err != nil {
		return nil, err
	}
	return &config.Document{Name: name, Tree: doc.Tree}, nil // its lines are in no file
}

func openNothing(file string) ([]byte, error) {
	return nil, fmt.Errorf("%s cannot be read without an Opener; pass one", text.Excerpt(file))
}

func build(tree map[string]any, open Opener) (*Device, error) {
	if open == nil {
		open = openNothing
	}
	d := &Device{}
	if err := d.fill(tree, open); err != nil {
		return nil, err
	}
	return d, nil
}

// fill sets a device's values from a tree, validates them, and reads its stages' files.
func (d *Device) fill(tree map[string]any, open Opener) error {
	if err := config.Bind(d, tree, nil); err != nil {
		return err
	}
	if err := d.Validate(); err != nil {
		return err
	}
	d.Warnings = slices.Concat(
		d.confusableNames(), d.doubts(), d.hamiltonianNotes(), d.strayUncertainties())

	for _, name := range text.Keys(d.Lines) {
		for i := range d.Lines[name].Stages {
			stage := &d.Lines[name].Stages[i]
			if stage.File == "" {
				continue
			}
			if err := d.attach(stage, open); err != nil {
				return config.Path{"lines", name, "stages"}.To(i, "file").Errorf("%w", err)
			}
		}
	}
	return nil
}

// TOML returns the device as a calibration file, with its warnings as comments.
func (d *Device) TOML() ([]byte, error) {
	var b bytes.Buffer
	for _, warning := range d.Warnings {
		fmt.Fprintf(&b, "# %s\n", strings.Join(strings.Fields(warning), " "))
	}
	if b.Len() > 0 {
		b.WriteByte('\n')
	}
	encoder := toml.NewEncoder(&b)
	encoder.Indent = ""
	if err := encoder.Encode(d); err != nil {
		return nil, err
	}
	// The encoder sets no space between tables, and heads each group of them with an empty one.
	emptyTables := strings.NewReplacer("[qubits]\n", "", "[resonators]\n", "", "[lines]\n", "")
	spaced := emptyTables.Replace(b.String())
	spaced = strings.ReplaceAll(strings.ReplaceAll(spaced, "\n\n[", "\n["), "\n[", "\n\n[")
	return []byte(strings.TrimLeft(spaced, "\n")), nil
}
