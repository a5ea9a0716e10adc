package calibration

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"math/cmplx"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"weak"

	"example.com/retune/internal/text"
)

// A Measurement is one sweep or one trace from an instrument's file.
type Measurement struct {
	// Format names the kind of file, and Path the S-parameter, channel or qubit that was taken, out
	// of Paths.
	Format, Path string
	Paths        []string
	// One of Sweep and Trace is set.
	Sweep *Sweep
	Trace *Trace
	// Facts are what else the file says, and Assumed what it leaves open and how that was settled.
	Facts, Assumed []string
	// arbitrary says that Path is merely the first of several.
	arbitrary bool
	// notALine, if set, says why the data may be looked at and yet cannot be a stage.
	notALine string
}

// A Selection says what to take from a file. Both fields may be empty.
type Selection struct {
	// Path is an S-parameter, a channel or a qubit.
	Path string
	// Columns names what a CSV's columns hold, as "ghz,db,deg" or "ns,value", where no header does.
	Columns string
}

// ReadMeasurement reads a Touchstone file, a VNA's or an oscilloscope's CSV, or the results of a
// Qibocal cryoscope.
func ReadMeasurement(file string, s Selection) (*Measurement, error) {
	if info, err := os.Stat(file); err == nil && info.IsDir() {
		file = filepath.Join(file, "results.json")
	}
	return readMeasurement(filepath.ToSlash(file), s, text.ReadFile)
}

var touchstoneStart = text.Pattern(`(?im)^\s*(\[version\]|#\s*[kmg]?hz\s+[syz]\s)`)

func readMeasurement(file string, s Selection, open Opener) (*Measurement, error) {
	data, err := open(file)
	if err != nil {
		return nil, err
	}
	switch extension := strings.ToLower(path.Ext(file)); {
	case extension == ".json":
		return readCryoscope(file, data, s, open)
	case extension == ".npz" || extension == ".yml":
		return nil, fmt.Errorf("%s holds raw data or settings, not a response; "+
			"for a Qibocal cryoscope, name its results.json", file)
	case extension == ".ts" || portsOf(file) > 0:
		return readTouchstone(file, data, s)
	}

	// The start is cut at a whole character of any encoding.
	start, _ := text.Decode(data[:min(len(data), 4096)&^3])
	if touchstoneStart().MatchString(start) {
		return readTouchstone(file, data, s)
	}
	return readCSV(file, data, s)
}

func (m *Measurement) assume(format string, args ...any) {
	if assumed := fmt.Sprintf(format, args...); !slices.Contains(m.Assumed, assumed) {
		m.Assumed = append(m.Assumed, assumed)
	}
}

func (m *Measurement) fact(format string, args ...any) {
	m.Facts = append(m.Facts, fmt.Sprintf(format, args...))
}

// choose picks one of m.Paths: the wanted one, else the preferred one, else the first.
func (m *Measurement) choose(wanted, preferred string) (int, error) {
	found := m.pathsLike(cmp.Or(wanted, preferred))
	switch {
	case wanted != "" && len(found) == 0:
		return 0, fmt.Errorf("it has no %s; set path to one of %q", text.Excerpt(wanted), m.Paths)
	case wanted != "" && len(found) > 1:
		return 0, fmt.Errorf("%s fits more than one of %q; set path to one of them",
			text.Excerpt(wanted), m.Paths)
	}

	// An analyzer's memory trace is an earlier sweep, so a live one comes first.
	live := slices.DeleteFunc(slices.Clone(found), func(i int) bool {
		return memoryTrace().MatchString(m.Paths[i])
	})
	i := slices.Concat(live, found, []int{0})[0]
	m.Path = m.Paths[i]
	m.arbitrary = len(found) != 1 && len(m.Paths) > 1
	if m.arbitrary {
		m.assume("%q was taken, out of %q; choose another with path", m.Path, m.Paths)
	}
	return i, nil
}

var memoryTrace = text.Pattern(`(?i)\bmem(ory)?\d*\b`)

// pathsLike returns the indices of the paths that fit a name best: as a whole, else as one of
// their words, else as any part that does not end amid a number.
func (m *Measurement) pathsLike(name string) (found []int) {
	if name == "" {
		return nil
	}

	squeezed := func(s string) string { return strings.ToLower(strings.ReplaceAll(s, " ", "")) }
	part := regexp.QuoteMeta(strings.ToValidUTF8(squeezed(name), ""))
	asPart := regexp.MustCompile(part + `($|\D)`)

	for _, fits := range []func(path string) bool{
		func(path string) bool { return squeezed(path) == squeezed(name) },
		func(path string) bool {
			return hasWord(path, squeezed(name)) || parameterIn(path) == strings.ToUpper(name)
		},
		func(path string) bool { return asPart.MatchString(squeezed(path)) },
	} {
		for i, path := range m.Paths {
			if fits(path) {
				found = append(found, i)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

// setSweep sorts the points and averages those of one frequency, as segmented sweeps need.
func (m *Measurement) setSweep(hz []float64, gain []complex128) error {
	const highestHz = 1e15

	order := make([]int, len(hz))
	for i := range order {
		order[i] = i
		size := cmplx.Abs(gain[i])
		if !(hz[i] >= 0 && hz[i] < highestHz && finite(size)) || isOverflow(size) {
			return fmt.Errorf("point %d is %g at %g Hz; frequencies cannot be negative and "+
				"values must be finite, so check the units", i+1, gain[i], hz[i])
		}
	}
	if !slices.IsSorted(hz) {
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(hz[a], hz[b]) })
		m.assume("the frequencies were not in ascending order, and were sorted")
	}

	s := &Sweep{}
	var repeats float64
	for _, i := range order {
		if last := len(s.Gain) - 1; last >= 0 && s.FrequencyHz[last] == hz[i] {
			repeats++
			s.Gain[last] += (gain[i] - s.Gain[last]) / complex(repeats, 0)
		} else {
			s.FrequencyHz = append(s.FrequencyHz, hz[i])
			s.Gain = append(s.Gain, gain[i])
			repeats = 1
		}
	}
	if n := len(hz) - len(s.Gain); n > 0 {
		m.assume("%d rows repeat a frequency, and were averaged", n)
	}

	m.Sweep = s
	if s.Unmeasured() {
		m.fact("%s was never measured: it holds only filler values, so it cannot describe a line",
			m.Path)
	}
	return nil
}

func finite(v float64) bool { return v-v == 0 }

// attach reads a stage's file into it.
func (d *Device) attach(stage *Stage, open Opener) error {
	if d.Files == nil {
		d.Files = map[string][]byte{}
	}
	keep := func(file string) (data []byte, err error) {
		data = d.Files[file]
		if data == nil {
			data, err = open(file)
			d.Files[file] = data
		}
		return data, err
	}

	s := Selection{stage.Path, stage.Columns}
	if stage.Kind == Touchstone {
		s.Path = cmp.Or(s.Path, "S21")
	}
	m, err := cachedMeasurement(stage.File, s, keep)
	switch swept := stage.Kind == Touchstone || stage.Kind == VNA; {
	case err != nil:
		return err
	case m.arbitrary:
		return fmt.Errorf("%s holds %q; choose one with path", stage.File, m.Paths)
	case m.notALine != "" && swept == (m.Sweep != nil):
		return fmt.Errorf("%s: %s", stage.File, m.notALine)
	case swept && m.Sweep == nil:
		return fmt.Errorf("%s is a trace against time; use the kind %q or %q",
			stage.File, Step, Impulse)
	case !swept && m.Trace == nil:
		return fmt.Errorf("%s is a sweep against frequency; use the kind %q or %q",
			stage.File, Touchstone, VNA)
	}

	stage.Sweep = m.Sweep
	stage.Trace = m.Trace
	stage.source = m
	for _, assumed := range m.Assumed {
		if warning := stage.File + ": " + assumed; !slices.Contains(d.Warnings, warning) {
			d.Warnings = append(d.Warnings, warning)
		}
	}
	return nil
}

// parsed holds a weak pointer to each measurement that some device still has, so that a re-tune
// parses no file again.
var parsed sync.Map

func cachedMeasurement(file string, s Selection, open Opener) (*Measurement, error) {
	data, err := open(file)
	hasSecondFile := strings.EqualFold(path.Ext(file), ".json") // as a cryoscope has
	if err != nil || hasSecondFile {
		return readMeasurement(file, s, open)
	}

	key := [3]any{file, s, sha256.Sum256(data)}
	if pointer, ok := parsed.Load(key); ok {
		if m := pointer.(weak.Pointer[Measurement]).Value(); m != nil {
			return m, nil
		}
	}
	m, err := readMeasurement(file, s, open)
	if err == nil {
		pointer := weak.Make(m)
		parsed.Store(key, pointer)
		runtime.AddCleanup(m, func(key [3]any) { parsed.CompareAndDelete(key, pointer) }, key)
	}
	return m, err
}
