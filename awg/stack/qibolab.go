package stack

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

// qibolabShortestNS is the shortest pulse of a Qblox sequencer. The driver of an OPX pads by
// itself.
const qibolabShortestNS = 4

// qibolab replaces native gates by pulses with custom envelopes.
type qibolab struct {
	*editor
	// own holds the lab's gates by the fingerprint of the pulse that now takes their place.
	own map[string]any
	// newPairs holds the gates of pairs that the platform has no entry for.
	newPairs map[string]map[string]any
}

func (*qibolab) rotations() []rotation {
	return []rotation{{"RX", math.Pi, 0}, {"RX90", math.Pi / 2, 0}}
}

// An event is a channel's name, and a pulse or a virtual Z on it.
type event [2]any

type customPulse struct {
	Kind          string         `json:"kind"`
	Duration      json.Number    `json:"duration"`
	Amplitude     json.Number    `json:"amplitude"`
	Envelope      customEnvelope `json:"envelope"`
	RelativePhase json.Number    `json:"relative_phase"`
}

type customEnvelope struct {
	Kind string `json:"kind"`
	I    string `json:"i_"`
	Q    string `json:"q_"`
}

// pulseEvents returns an event for each of a gate's lines.
//
// The amplitude is 1. Qibolab's R(π) then plays RX90 twice, as it was solved; at an amplitude up to
// 0.5 it would double it, which spoils the pulse's phase.
func pulseEvents(g *boundGate, phaseRad float64) []event {
	lengthNS := g.lengthNS(1, qibolabShortestNS)

	var events []event
	for _, play := range g.plays {
		i, q := play.quadratures(int(lengthNS * play.RateGSPS))
		events = append(events, event{play.channel.Name, customPulse{
			Kind:          "pulse",
			Duration:      float(lengthNS),
			Amplitude:     float(1),
			Envelope:      customEnvelope{"custom", encodeArray(i), encodeArray(q)},
			RelativePhase: float(phaseRad),
		}})
	}
	return events
}

// encodeArray returns the base64 of a .npy file.
func encodeArray(values []float64) string {
	const magic, alignment = "\x93NUMPY\x01\x00", 64

	header := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%d,), }", len(values))
	header += strings.Repeat(" ", alignment-1-(len(magic)+2+len(header))%alignment) + "\n"

	data := binary.LittleEndian.AppendUint16([]byte(magic), uint16(len(header)))
	data, _ = binary.Append(append(data, header...), binary.LittleEndian, values) // a fixed size
	return base64.StdEncoding.EncodeToString(data)
}

func (q *qibolab) write(g *boundGate) (Placement, error) {
	switch {
	case g.isDrive():
		return q.writeRotation(g)
	case len(g.qubits) == 2:
		return q.writePairGate(g)
	}
	return Placement{}, errors.New("a native gate of Qibolab is one pulse on a qubit's drive, " +
		"or acts on two qubits; move this one out of the folder")
}

func (q *qibolab) writeRotation(g *boundGate) (Placement, error) {
	owner := g.qubits[0].channel.Owner
	operation := g.rotationName(q.rotations())
	if !slices.ContainsFunc(q.rotations(), func(r rotation) bool { return r.name == operation }) {
		return Placement{}, errors.New(`a platform makes every turn of a qubit from RX and RX90, ` +
			`the targets "x" and "sx"; move this gate out of the folder`)
	}

	natives := q.state.Root.Get("native_gates", "single_qubit", owner)
	if !natives.Exists() {
		return Placement{}, fmt.Errorf("the platform has no native gates for %s; add its entry",
			owner)
	}
	err := cmp.Or(
		q.checkFree(owner, operation),
		g.checkNoVirtualZ("Qibolab's R(θ, φ) would drop it"),
		q.checkAlone(g, natives.Get(operation)),
		q.checkAlone(g, natives.Get("RX")),
	)
	if err != nil {
		return Placement{}, err
	}

	// R(θ, φ) puts φ in place of the relative phase, so that stays out of the samples.
	own, _ := g.plays[0].channel.Own(operation)
	if !own.Node.Exists() {
		own, _ = g.plays[0].channel.Own("RX")
	}
	phaseRad := own.Node.Get("relative_phase").Number()
	ratio, err := g.align(operation, q.rotations(), phaseRad)
	if err != nil {
		return Placement{}, err
	}

	q.warnOfDropped(g, natives.Get(operation))
	placement := Placement{Owner: owner, Operation: operation, AreaRatio: ratio}
	return placement, q.replace(natives, operation, pulseEvents(g, phaseRad))
}

// checkAlone refuses to stand in for a native gate that also plays on another channel. The qubit's
// frequency and the line's strength were calibrated under that pulse, which ours would lack.
func (q *qibolab) checkAlone(g *boundGate, gate labstate.Node) error {
	for _, event := range gate.Items() {
		channel := event.Get("0").Text()
		if event.Get("1").Has("envelope") && channel != g.plays[0].channel.Name {
			return fmt.Errorf("the lab's %s also plays a pulse on %s, which the model lacks; "+
				"remove this qubit's gates from the job", gate.Name(), text.Excerpt(channel))
		}
	}
	return nil
}

// warnOfDropped names the delays and the frame changes that go with a native gate's pulse.
func (q *qibolab) warnOfDropped(g *boundGate, gate labstate.Node) {
	for _, event := range gate.Items() {
		if !event.Get("1").Has("envelope") {
			q.warn("gate %s replaces the whole of the lab's %s, with its %s on %s", g.Name,
				gate.Name(), text.Excerpt(event.Get("1", "kind").Text()), event.Get("0").Text())
		}
	}
}

func (q *qibolab) writePairGate(g *boundGate) (Placement, error) {
	natives := map[string]string{"cz": "CZ", "cx": "CNOT", "iswap": "iSWAP"}
	operation := cmp.Or(g.Operation, natives[g.Target])
	if !slices.Contains([]string{"CZ", "CNOT", "iSWAP"}, operation) {
		return Placement{}, errors.New("a platform's gates on two qubits are CZ, CNOT and iSWAP; " +
			"give one as this gate's operation, or move it out of the folder")
	}

	events := pulseEvents(g, 0)
	for _, frame := range slices.Concat(g.qubits, g.spectators) {
		turn := map[string]any{"kind": "virtualz", "phase": float(frame.rad)}
		events = append(events, event{frame.channel.Name, turn})
	}

	// The entry that has the gate is taken, in either order unless the gate has a control.
	table := q.state.Root.Get("native_gates", "two_qubit")
	inOrder := g.qubits[0].channel.Owner + "-" + g.qubits[1].channel.Owner
	name := inOrder
	for _, pair := range q.pairs(g) {
		onlyThere := table.Get(pair.Name).Has(operation) && !table.Get(inOrder).Has(operation)
		if onlyThere && operation != "CNOT" {
			name = pair.Name
		}
	}

	placement := Placement{Owner: name, Operation: operation}
	if err := q.checkFree(name, operation); err != nil {
		return placement, err
	}
	if table.Has(name) {
		return placement, q.replace(table.Get(name), operation, events)
	}

	if q.newPairs == nil {
		q.newPairs = map[string]map[string]any{}
	}
	if q.newPairs[name] == nil {
		q.newPairs[name] = map[string]any{}
	}
	q.newPairs[name][operation] = events
	return placement, nil
}

// replace sets a native gate, and remembers the lab's own.
func (q *qibolab) replace(natives labstate.Node, operation string, events []event) error {
	first := events[0][1].(customPulse).Envelope
	fingerprint := labstate.Fingerprint(events[0][0].(string), first.I, first.Q)

	// Where the lab has trimmed the amplitude or a phase of this very pulse, its edit stays.
	current := natives.Get(operation)
	if q.to.InPlace && labstate.FingerprintOf(current) == fingerprint {
		return nil
	}

	if q.own == nil {
		q.own = map[string]any{}
	}
	q.own[fingerprint] = labstate.OwnGate(q.state.Replaced, current)
	return q.set(natives, operation, events)
}

func (q *qibolab) frequencies(c *labstate.Channel) []labstate.Node {
	return []labstate.Node{c.Node.Get("frequency")}
}

func (q *qibolab) finish() error {
	gates := q.state.Root.Get("native_gates")
	if q.newPairs != nil && !gates.Has("two_qubit") {
		if err := q.set(gates, "two_qubit", q.newPairs); err != nil {
			return err
		}
	} else {
		for _, name := range text.Keys(q.newPairs) {
			if err := q.set(gates.Get("two_qubit"), name, q.newPairs[name]); err != nil {
				return err
			}
		}
	}

	for _, qubit := range q.state.Qubits {
		hasX := q.taken[[2]string{qubit.Name, "RX"}] != ""
		if hasX && q.taken[[2]string{qubit.Name, "RX90"}] == "" {
			q.warn(`%s has no gate with the target "sx", so the reported infidelity is `+
				"not that of Qibolab's R(θ, φ)", qubit.Name)
		}
	}

	if q.to.InPlace && q.own != nil {
		return q.keepOwnGates()
	}
	return nil
}

// keepOwnGates makes the list of the lab's gates. It is written first, and has those of the pulses
// that are being replaced too, so it suits the parameters before and after.
func (q *qibolab) keepOwnGates() (err error) {
	groups := q.state.Root.Get("native_gates")
	for _, group := range groups.Keys() {
		for _, owner := range groups.Get(group).Keys() {
			natives := groups.Get(group, owner)
			for _, operation := range natives.Keys() {
				fingerprint := labstate.FingerprintOf(natives.Get(operation))
				if q.state.Replaced.Has(fingerprint) && q.own[fingerprint] == nil {
					q.own[fingerprint] = q.state.Replaced.Raw(fingerprint)
				}
			}
		}
	}

	q.replaced, err = json.MarshalIndent(q.own, "", "    ")
	if err != nil {
		return fmt.Errorf("%s: %w", filepath.Join(q.folder(), labstate.ReplacedFile), err)
	}
	return nil
}
