package calibration

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

// A node is a value in a vendor's JSON.
type node = labstate.Node

// A reader reads files and remembers which.
type reader struct {
	labstate.Reader
	check func(file string, data []byte) error // see [Source.LoadChecked]
}

const formatsRead = "retune reads its own TOML and JSON, and the files of IBM, QUAM, Qibo, " +
	"Quantify and LabOne Q"

// identify reads a path, and returns either the document of one of retune's own files or what a
// vendor's files hold.
func (r *reader) identify(path string) (*config.Document, *importer, error) {
	if labstate.IsFolder(path) {
		im, err := r.folder(path)
		own := filepath.Join(path, labstate.CalibrationFile)
		if errors.Is(err, errNoVendor) && !labstate.IsFolder(own) && r.Found(own) {
			return r.identify(own)
		}
		return nil, im, err
	}

	data, err := r.File(path)
	if err != nil {
		return nil, nil, err
	}
	doc, err := parseAny(path, data)
	if err != nil {
		return nil, nil, err
	}

	im, err := r.vendorFile(doc)
	if im != nil || err != nil {
		return nil, im, err
	}
	return doc, nil, refuseForeign(doc)
}

var (
	listOfTables = text.Pattern(`^\s*\[\s*\{`)
	quantifyYAML = text.Pattern(`(?m)^\s*(clock_freqs:|!QuantumDevice)`)
)

// parseAny is [config.Parse] for a file that may be a vendor's. LabOne Q's may be a list.
func parseAny(path string, data []byte) (*config.Document, error) {
	doc, err := config.Parse(path, data)
	if err == nil {
		return doc, nil
	}

	source, _ := text.Decode(data)
	switch {
	case listOfTables().MatchString(source) && strings.Contains(source, labOneQFrequency):
		return config.Parse(path, []byte(`{"__data__": `+source+"}"))
	case quantifyYAML().MatchString(source):
		return nil, fmt.Errorf("%s is a Quantify device in YAML, which is not read; "+
			"save it with to_json_file()", path)
	case strings.EqualFold(filepath.Ext(path), ".py"):
		return nil, fmt.Errorf("%s is Python, which is not read; "+
			"for a Qibolab platform or a QUAM state, name the folder", path)
	}
	return nil, err
}

// vendorFile returns nil for a document that is no vendor's calibration.
func (r *reader) vendorFile(doc *config.Document) (*importer, error) {
	root := labstate.Plain(doc.Tree)
	switch {
	case root.Has("backend_name") || root.Has("last_update_date") || root.Has("cmd_def"):
		return r.ibm(doc, r.ibmSibling(doc.Name, ibmConfiguration))
	case labstate.StackOf(doc) != "":
		state, err := r.Around(doc)
		if err != nil {
			return nil, err
		}
		return importState(doc.Name, state), nil
	case isQuantify(root):
		return importQuantify(doc)
	case isLabOneQ(root):
		return importLabOneQ(doc)
	}
	return nil, nil
}

var errNoVendor = errors.New("holds no QUAM state, no Qibolab platform and no IBM properties; " +
	"for any other calibration, name the file")

// folder reads one of IBM's, Qibo's or QUAM's.
func (r *reader) folder(path string) (*importer, error) {
	r.Paths = append(r.Paths, path)
	entries, _ := os.ReadDir(path)

	var properties []string
	for _, entry := range entries {
		if ibmProperties().MatchString(entry.Name()) {
			properties = append(properties, entry.Name())
		}
	}
	if len(properties) > 0 {
		doc, err := r.Document(filepath.Join(path, properties[0]))
		if err != nil {
			return nil, err
		}

		im, err := r.ibm(doc, r.ibmSibling(doc.Name, ibmConfiguration))
		if err == nil && len(properties) > 1 {
			im.warn("the first of %q was taken; to choose another, name the file", properties)
		}
		return im, err
	}

	state, err := r.Read(path)
	if errors.Is(err, labstate.ErrOther) {
		return nil, fmt.Errorf("%s %w", path, errNoVendor)
	}
	if err != nil {
		return nil, err
	}
	return importState(path, state), nil
}

func importState(path string, state *labstate.State) *importer {
	im := newImporter(path)
	for _, warning := range state.Warnings {
		im.warn("%s", warning)
	}

	if state.Stack == labstate.QUAM {
		im.readQUAM(state)
	} else {
		im.readQibo(state)
	}
	return im
}

// importStack reads the state of one stack, and refuses the other's.
func importStack(path, stack string) (*Device, error) {
	state, err := labstate.Read(path)
	if err != nil {
		return nil, err
	}
	if state.Stack != stack {
		command := map[string]string{labstate.QUAM: "quam", labstate.Qibolab: "qibo"}[state.Stack]
		return nil, fmt.Errorf("%s holds the files of another stack; use retune import %s",
			path, command)
	}
	return importState(path, state).device()
}

// refuseForeign names what a file is, if it is not meant as a calibration of retune's own.
// Complaints about its keys would mislead.
func refuseForeign(doc *config.Document) error {
	root := labstate.Plain(doc.Tree)

	isQuoted := func(key string) bool { return strings.HasPrefix(key, `"`) }

	var what string
	switch {
	case root.Has("gates") && root.Has("calibration"):
		what = "a job, not a calibration; name the file that its calibration key names"
	case root.Has("gate") && root.Has("drives"):
		what = "a gate's result, not a calibration; name the calibration that it was solved for"
	case slices.ContainsFunc(root.Keys(), isQuoted):
		what = "the result of one Qibocal experiment, and no cryoscope; name the platform's folder"
	case root.Has("controllers") && root.Has("elements"):
		what = "a QUA configuration, which holds no anharmonicities; " +
			"name the QUAM state that it was made from"
	case root.Has("hardware_description") || root.Has("hardware_options"):
		what = "Quantify's hardware configuration, which holds no qubits; " +
			"name the QuantumDevice's file"
	case root.Has("wiring") && !root.Has("instruments") || root.Has("ports"):
		what = "one part of a QUAM state; name the state's folder"
	case isOwn(root):
		return nil
	default:
		what = "in no known format, as it has neither qubits nor lines; " + formatsRead
	}
	return fmt.Errorf("%s is %s", doc.Name, what)
}

// isOwn reports whether any top-level key is one of a calibration's, or a slip of the pen for one.
func isOwn(root node) bool {
	for _, key := range root.Keys() {
		for _, own := range strings.Fields("qubits lines resonators couplings frequencies " +
			"hamiltonian") {
			const sharedLetters = 3
			if strings.HasPrefix(strings.ToLower(strings.TrimSpace(key)), own[:sharedLetters]) {
				return true
			}
		}
	}

	// A short file is more likely a mistyped one of ours than another program's.
	const fewKeys = 2
	return len(root.Keys()) <= fewKeys
}
