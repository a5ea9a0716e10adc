package labstate

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"strings"
)

// OursSuffix turns the name of a lab's QUAM operation into that of the pulse of retune's that is
// played in its place. The lab's stays beside it.
const OursSuffix = "_retune"

// SampledClass is the Python client's QUAM pulse, which has a length beside its samples.
const SampledClass = "retune_client.stacks.quam_pulse.SampledPulse"

// ReplacedFile lies beside a Qibolab platform's parameters, which have no room for a spare gate.
// It holds the lab's own gates, each under the [Fingerprint] of the pulse that took its place.
const ReplacedFile = "retune-replaced.json"

// Own returns the pulse that the lab calibrated for an operation, even where one of retune's has
// taken its place. A strength taken from retune's own pulse would drift with each round.
func (c *Channel) Own(operation string) (Pulse, bool) {
	if own, replaced := c.replaced[operation]; replaced {
		return own, true
	}

	pulse, ok := c.Pulses[operation]
	name, isOurs := strings.CutSuffix(pulse.Node.Name(), OursSuffix)
	if own, kept := c.Pulses[name]; isOurs && kept {
		return own, true
	}
	return pulse, ok
}

// Fingerprint names a custom envelope of Qibolab's, from the base64 of its I and its Q. It depends
// on the values alone, so it outlasts a saving by Qibolab.
func Fingerprint(channel, encodedI, encodedQ string) string {
	i, _ := DecodeNPY(encodedI)
	q, _ := DecodeNPY(encodedQ)
	return fmt.Sprintf("%s %.8x", channel, sha256.Sum256(fmt.Append(nil, i.Values, q.Values)))
}

// FingerprintOf is the [Fingerprint] of the first pulse of a native gate.
func FingerprintOf(gate Node) string {
	envelope := gate.Get("0", "1", "envelope")
	channel := gate.Get("0", "0").Text()
	return Fingerprint(channel, envelope.Get("i_").Text(), envelope.Get("q_").Text())
}

// readReplaced finds the lab's own single-qubit gates of a platform that retune has written into.
func (r *Reader) readReplaced(s *State, folder string) error {
	file := filepath.Join(folder, ReplacedFile)
	if !exists(file) {
		return nil
	}
	doc, err := r.Document(file)
	if err != nil {
		return err
	}

	s.Replaced = Plain(doc.Tree)

	for _, q := range s.Qubits {
		natives := s.Root.Get("native_gates", "single_qubit", q.Name)
		for _, name := range natives.Keys() {
			gate := natives.Get(name)
			if q.Drive == nil || !s.Replaced.Has(FingerprintOf(gate)) {
				continue
			}

			if q.Drive.replaced == nil {
				q.Drive.replaced = map[string]Pulse{}
			}
			q.Drive.replaced[name] = playedOn(q.Drive, OwnGate(s.Replaced, gate))
		}
	}
	return nil
}

// playedOn returns what a native gate's events play on a channel, as one pulse.
func playedOn(c *Channel, events []any) Pulse {
	scratch := &Channel{Name: c.Name, RateGSPS: c.RateGSPS, Pulses: map[string]Pulse{}}
	new(platform).readNatives(scratch, Plain(map[string]any{"gate": events}))
	return scratch.Pulses["gate"]
}

// OwnGate returns the events of the lab's own gate, given the native gate that is in its place.
//
// A pulse of retune's has an amplitude of 1. Any other is the lab's measurement of the line's
// gain, so it scales the lab's own pulse too.
func OwnGate(replaced, gate Node) []any {
	factor := 1.0
	if own := replaced.Get(FingerprintOf(gate)); own.Exists() {
		factor = gate.Get("0", "1", "amplitude").Number()
		gate = own
	}

	events := []any{}
	for _, event := range gate.Items() {
		pulse, _ := event.Raw("1").(map[string]any)
		if amplitude := event.Get("1", "amplitude"); amplitude.IsNumber() {
			pulse = maps.Clone(pulse)
			pulse["amplitude"] = factor * amplitude.Number()
		}
		events = append(events, []any{event.Raw("0"), pulse})
	}
	return events
}

// Moving returns the qubit whose flux the macros of a QUAM pair play.
func (p Pair) Moving() string {
	if p.Node.Get("moving_qubit").Text() == "target" {
		return p.Qubits[1]
	}
	return p.Qubits[0]
}

// PairMacro finds a QUAM pair's macro that plays flux pulses and then turns the frames: the one of
// a name, or else the first whose name starts with that. It returns the macro's table and its key,
// which is "" if there is none.
func PairMacro(pair Pair, name string) (table Node, key string) {
	for _, table := range []Node{pair.Node.Get("macros"), pair.Node.Get("gates")} {
		for _, key := range append([]string{name}, table.Keys()...) {
			macro := table.Get(key)
			playsFlux := macro.Has("flux_pulse_control") || macro.Has("flux_pulse_qubit")
			isNamed := name != "" && strings.HasPrefix(strings.ToLower(key), strings.ToLower(name))
			if playsFlux && isNamed {
				return table, key
			}
		}
	}
	return Node{}, ""
}

// Axis returns the axis that a lab means a pulse to have, as a phase of I + iQ.
func (p Pulse) Axis() (rad float64, known bool) {
	// A shaped pulse's area lies a little off its axis, by what corrects its phase.
	const shapedOffsetRad = 0.2

	if p.Area() == 0 {
		angle := p.Node.Get("axis_angle")
		if p.Node.Get("amplitude").Number() < 0 {
			return angle.Number() + math.Pi, angle.IsNumber()
		}
		return angle.Number(), angle.IsNumber()
	}

	offsetRad := math.Remainder(p.AxisRad, math.Pi/2)
	if p.Shape == Sampled && math.Abs(offsetRad) < shapedOffsetRad {
		return p.AxisRad - offsetRad, true
	}
	return p.AxisRad, true
}
