package core

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"strings"
)

// Values are a calibration, taken apart so that each value can have a fate of its own.
type Values map[Key]Value

// A Key is a value's JSON pointer (RFC 6901), as /qubits/q0/frequency_ghz.
type Key string

var (
	escaper   = strings.NewReplacer("~", "~0", "/", "~1")
	unescaper = strings.NewReplacer("~1", "/", "~0", "~")
)

// To returns the key one step further down.
func (k Key) To(step string) Key { return k + "/" + Key(escaper.Replace(step)) }

// Steps returns the names that lead to the value.
func (k Key) Steps() []string {
	steps := strings.Split(string(k), "/")[1:]
	for i, step := range steps {
		steps[i] = unescaper.Replace(step)
	}
	return steps
}

// String is the key as TOML writes it.
func (k Key) String() string { return strings.Join(k.Steps(), ".") }

// table returns the key of the qubit, line or coupling that a value belongs to, or "".
func (k Key) table() Key {
	slashes := 0
	for i := range len(k) {
		if k[i] != '/' {
			continue
		}
		slashes++
		if slashes == 3 {
			return k[:i]
		}
	}
	return ""
}

// A Value is one number, name or list of a calibration. The zero value stands for none.
type Value struct {
	Text string `json:"text"`
	Kind Kind   `json:"kind,omitempty"`
	// Size is what a jump is measured on: MHz for a [Frequency]. It is 0 if it is unknown.
	Size float64 `json:"size,omitempty"`
	// Uncertainty shares the fate of the value that it was measured with.
	Uncertainty string `json:"uncertainty,omitempty"`
}

// A Kind says how a value is treated. The numbers are stored.
type Kind int

// The kinds of value.
const (
	Plain Kind = iota
	// A Table stands for a qubit, line or coupling as such: its values go when it does.
	Table
	// A Sketch is the table of a qubit that lacks what a model needs.
	Sketch
	// An Attachment is the content of a file. It stays for as long as a stage names it.
	Attachment
	Frequency
	Gain
	// A Curve is a gain that is a list of coefficients. Its Size is the sum of their magnitudes.
	Curve
	// A Bias is a flux in Φ0, for which 0 is a value like any other.
	Bias
)

func (v Value) absent() bool  { return v.Text == "" }
func (v Value) isTable() bool { return v.Kind == Table || v.Kind == Sketch }
func (v Value) isGain() bool  { return v.Kind == Gain || v.Kind == Curve }

func (v Value) watched() bool {
	return v.Kind == Bias || (v.Kind == Frequency || v.isGain()) && v.Size != 0
}

// from returns how far a value is from another: in MHz or Φ0, in percent for a gain, and 0 if
// either cannot jump.
func (v Value) from(other Value) float64 {
	switch {
	case !v.watched() || !other.watched():
		return 0
	case v.Kind == Gain:
		return 100 * (v.Size/other.Size - 1)
	case v.Kind == Curve:
		return math.Copysign(100*distance(v.Text, other.Text)/other.Size, v.Size-other.Size)
	}
	return v.Size - other.Size
}

// distance adds up how far two JSON lists of coefficients are apart, so that a curve which changes
// its sign or its shape counts as changed.
func distance(a, b string) (sum float64) {
	var longer, shorter []float64
	_ = json.Unmarshal([]byte(a), &longer) // both were validated
	_ = json.Unmarshal([]byte(b), &shorter)
	if len(longer) < len(shorter) {
		longer, shorter = shorter, longer
	}
	for i, c := range longer {
		if i < len(shorter) {
			c -= shorter[i]
		}
		sum += math.Abs(c)
	}
	return sum
}

// Change says how far a value is from another, or is "" if either cannot jump.
func (v Value) Change(other Value) string {
	switch by := v.from(other); {
	case by == 0:
		return ""
	case v.isGain():
		return fmt.Sprintf("%+.3g%%", by)
	case v.Kind == Bias:
		return fmt.Sprintf("%+.3g Φ0", by)
	default:
		return fmt.Sprintf("%+.4g MHz", by)
	}
}

// fingerprint is short enough to store, even for an attachment.
func (v Value) fingerprint() string {
	const longest = 64
	whole := v.Text + " " + v.Uncertainty
	if len(whole) <= longest {
		return whole
	}
	return fmt.Sprintf("%x", sha256.Sum256([]byte(whole)))
}

// Fingerprints returns what [Ledger.File] keeps of some values.
func (values Values) Fingerprints() map[Key]string {
	prints := make(map[Key]string, len(values))
	for key, value := range values {
		prints[key] = value.fingerprint()
	}
	return prints
}

// Since returns the values that differ from older ones, with the zero value for each that is gone.
func (values Values) Since(older Values) Values {
	changes := Values{}
	for key, value := range values {
		if older[key] != value {
			changes[key] = value
		}
	}
	for key := range older {
		if values[key].absent() {
			changes[key] = Value{}
		}
	}
	return changes
}
