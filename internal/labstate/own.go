package labstate

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"strings"
)

// OursSuffix turns the name of a lab's QUAM operation into that of the pulse of retune's that is
// played in its place. The lab's stays beside it.
const OursSuffix = "_retune"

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
	return Fingerprint(gate.Get("0", "0").Text(), envelope.Get("i_").Text(), envelope.Get("q_").Text())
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

	for _, q := range s.Qubits {
		natives := s.Root.Get("native_gates", "single_qubit", q.Name)
		for _, name := range natives.Keys() {
			gate := natives.Get(name)
			own := Plain(doc.Tree).Get(FingerprintOf(gate))
			if q.Drive == nil || !own.Exists() {
				continue
			}

			// Ours has an amplitude of 1. Any other is the lab's measurement of the line's gain.
			factor := math.Abs(gate.Get("0", "1", "amplitude").Number())
			if q.Drive.replaced == nil {
				q.Drive.replaced = map[string]Pulse{}
			}
			q.Drive.replaced[name] = playedOn(q.Drive, Plain(ScaledGate(own, factor)))
		}
	}
	return nil
}

// playedOn returns what a native gate plays on a channel, as one pulse.
func playedOn(c *Channel, gate Node) Pulse {
	scratch := &Channel{Name: c.Name, RateGSPS: c.RateGSPS, Pulses: map[string]Pulse{}}
	new(platform).readNatives(scratch, Plain(map[string]any{"gate": gate.Value}))
	return scratch.Pulses["gate"]
}

// ScaledGate returns a copy of a native gate with each amplitude multiplied.
func ScaledGate(gate Node, factor float64) any {
	var events [][]any
	data, _ := json.Marshal(gate.Value)
	_ = json.Unmarshal(data, &events) // what is no list of events has no amplitude

	scaled := []any{}
	for _, event := range events {
		if pulse := Plain(event).Get("1"); pulse.Get("amplitude").IsNumber() {
			pulse.Value.(map[string]any)["amplitude"] = factor * pulse.Get("amplitude").Number()
		}
		scaled = append(scaled, event)
	}
	return scaled
}
