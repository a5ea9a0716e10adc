package core_test

import (
	"math"
	"slices"
	"strings"

	"example.com/retune/daemon/internal/core"
)

// A witness remembers what was sent, shown and seen, without asking the core.
type witness struct {
	newest, trusted chip
	prior           *chip
	shown           map[int64]core.Review
	runs            map[int64]core.Pulse
	// previous is each gate's last live revision but one, and lastSeen the shape that the
	// instrument had at the last look, if its clock was right.
	previous map[string]int64
	lastSeen map[string]int
	// oscillators are where the lab has them, as it follows the events.
	oscillators map[string]float64
	// When the lab last chose a gate at the front panel, and last edited the job.
	chosenAt, editedAt core.Micros
	kinds              map[string]int
}

func newWitness() witness {
	return witness{
		newest:      usualChip(),
		trusted:     usualChip(),
		shown:       map[int64]core.Review{},
		runs:        map[int64]core.Pulse{},
		previous:    map[string]int64{},
		lastSeen:    map[string]int{},
		oscillators: map[string]float64{},
		kinds:       map[string]int{},
	}
}

// A moment is one step.
type moment struct {
	before *core.Survey
	events []core.Event
	log    []core.Entry
}

func (m moment) logged(kind, gate, part string) bool {
	return slices.ContainsFunc(m.log, func(e core.Entry) bool {
		return e.Kind == kind && e.Gate == gate && strings.Contains(e.Message, part)
	})
}

// byHand reports whether a person put an earlier pulse back.
func (m moment) byHand() bool {
	return slices.ContainsFunc(m.events, func(e core.Event) bool {
		switch e.(type) {
		case core.RolledBack, core.CorrectionDropped:
			return true
		}
		return false
	})
}

func (w *world) require(holds bool, rule, gate string) {
	if !holds {
		w.t.Fatalf("broken for %q: %s%s", gate, rule, w)
	}
}

func (w *world) check(m moment) {
	for _, e := range m.log {
		w.kinds[e.Kind]++
	}
	inForce := w.inForce()
	w.checkValues(inForce)

	health := map[string]core.Health{}
	for _, gate := range gateNames {
		health[gate] = w.view.Health(gate)
	}
	for _, gate := range gateNames {
		w.checkJudgement(m, gate, health[gate], inForce)
		w.checkHold(m, gate, health[gate])
		w.checkDelivery(gate, health[gate])
		w.checkCorrection(m, gate, inForce)
		w.checkHistory(m, gate)
	}
	w.checkOscillators(m, health)
}

func (w *world) blocked(gate string) bool {
	return slices.ContainsFunc(linesOf[gate], func(n int) bool {
		return w.inForce()[n*knobsPerQubit+anharmonicity] == 0
	})
}

// wentLive returns the pulse of a gate that went live in a step, or nil.
func (w *world) wentLive(m moment, gate string) *core.Pulse {
	live := w.state.Gates[gate].Live
	if live == m.before.Gates[gate].Live {
		return nil
	}
	return live
}

func (w *world) checkJudgement(m moment, gate string, h core.Health, inForce chip) {
	if h.Judgement != nil {
		truth := shapeOf(h.Served).infidelity(gate, inForce)
		w.require(h.Judgement.Infidelity == truth,
			"a figure is that under the calibration in force", gate)
	}
	if h.Status == core.OK {
		s := shapeOf(h.Served)
		w.require(h.Judgement != nil, "ok means judged", gate)
		w.require(s.infidelity(gate, inForce) <= 2*max(goal, s.floor), "ok means that it fits",
			gate)
		w.require(s.job.form() == w.job.form(), "ok means made for the job in force", gate)
	}

	p := w.wentLive(m, gate)
	switch {
	case p == nil:
	case m.byHand() && h.Judgement != nil, m.byHand() && w.blocked(gate):
	case m.byHand() && m.logged("rollback", gate, ""):
		judged := w.state.Gates[gate].Judgement
		w.require(judged != nil && judged.Infidelity == shapeOf(p).infidelity(gate, inForce),
			"a rollback is judged first", gate)
	case p.Corrected:
		w.require(shapeOf(p).won.physics == inForce.physics(gate), "a winner goes live as it won",
			gate)
	default:
		w.require(shapeOf(p).madeFor == inForce.part(gate),
			"a pulse goes live under its calibration", gate)
	}
	if p != nil && w.job.approveFirst && !m.byHand() {
		w.require(m.logged("approved", gate, ""), "with approve_first a pulse waits", gate)
	}
}

func (w *world) checkValues(inForce chip) {
	reviews := map[core.Key]core.Review{}
	for _, r := range w.state.Ledger.Reviews {
		old, known := w.shown[r.ID]
		w.require(!known || old.Key == r.Key && old.Value == r.Value, "an id stands for one value",
			string(r.Key))
		w.require(reviews[r.Key].ID == 0, "a value has one review", string(r.Key))
		w.shown[r.ID] = r
		reviews[r.Key] = r
	}

	for i, k := range knobs {
		key := string(k.key)
		if r, held := reviews[k.key]; held {
			w.require(r.Value.Size == w.newest[i], "a review ends when a newer value arrives", key)
			w.require(k.jumps(w.trusted[i], w.newest[i]), "only a jump is held", key)
		} else {
			w.require(inForce[i] == w.newest[i], "the newest value is in force or under review",
				key)
		}
		w.require(!k.jumps(w.trusted[i], inForce[i]), "no jump from the trusted value passes", key)
	}
}

func (k knob) jumps(from, to float64) bool {
	switch {
	case to == 0 || k.kind == core.Plain:
		return false
	case k.kind == core.Gain:
		return 100*math.Abs(to-from) > jumpGainPercent*from
	}
	return math.Abs(to-from) > jumpMHz
}

func (w *world) checkOscillators(m moment, health map[string]core.Health) {
	for n := range 2 {
		line := lineName(n)
		announced := m.logged("oscillator", "", line)
		o, known := w.state.Oscillators[line]
		if !known {
			delete(w.oscillators, line)
			continue
		}
		if announced || w.oscillators[line] == 0 {
			w.require(!announced || o.FromGHz != 0, "the status shows a move", line)
			w.oscillators[line] = o.GHz
		}

		for _, gate := range gateNames {
			h := health[gate]
			if h.Served == nil || !slices.Contains(linesOf[gate], n) || !w.job.has(gate) {
				continue
			}
			agrees := h.Served.LOGHz[line] == w.oscillators[line]
			w.require(agrees || h.Status != core.OK,
				"ok means right with the line's one oscillator", gate)
			w.require(agrees || h.Judgement == nil,
				"a figure is that with the line's one oscillator", gate)

			g := w.state.Gates[gate]
			cannotFollow := g.Pinned || len(g.Setbacks) > 0 || w.blocked(gate)
			if announced && !m.byHand() {
				w.require(agrees || cannotFollow, "the gates of a line move together", gate)
			}
		}
	}
}

// held reports whether a hold that has begun names a gate.
func held(s *core.State, gate string, now core.Micros) bool {
	return slices.ContainsFunc(s.Holds, func(h core.Hold) bool {
		return h.Granted() && now < h.Until && (h.Gates == nil || slices.Contains(h.Gates, gate))
	})
}

func (w *world) checkHold(m moment, gate string, h core.Health) {
	live := w.state.Gates[gate].Live
	if !held(w.state, gate, w.now) {
		return
	}
	if stored := w.awg.stored[gate]; stored != 0 && live != nil && !w.job.offline &&
		w.state.Gates[gate].Seen != nil {
		w.require(shapeOf(h.Served).id == stored,
			"in a hold the API gives what the instrument holds", gate)
	}

	w.require(h.Served == live || !w.job.offline, "without an instrument the API gives the files",
		gate)

	stillHeld := slices.ContainsFunc(m.before.Holds, func(old core.Hold) bool {
		return old.Granted() && held(&core.State{Holds: []core.Hold{old}}, gate, w.now) &&
			slices.ContainsFunc(w.state.Holds, func(h core.Hold) bool { return h.ID == old.ID })
	})
	if !stillHeld {
		return
	}
	w.require(live == m.before.Gates[gate].Live, "a held pulse stays", gate)
	for _, n := range linesOf[gate] {
		w.require(live == nil || !m.logged("oscillator", "", lineName(n)),
			"a held oscillator stays", gate)
	}
}

// checkWrite is called when the daemon has changed the instrument.
func (w *world) checkWrite(before awg, e core.Errand) {
	for _, gate := range gateNames {
		live := w.state.Gates[gate].Live
		if live == nil || !held(w.state, gate, w.now) {
			continue
		}
		w.require(before.stored[gate] == w.awg.stored[gate], "held samples stay", gate)
		wasRight := before.clock == shapeOf(live).job.clock()
		w.require(before.clock == w.awg.clock || !wasRight, "a held clock stays", gate)
		for _, n := range linesOf[gate] {
			w.require(before.plays[n] == w.awg.plays[n], "held outputs stay", gate)
		}
	}

	// What the lab chose after the daemon's last look, the daemon cannot know.
	gate := e.Pulse.Gate
	informed := w.chosenAt < w.state.Gates[gate].Delivery.At
	for n, old := range before.plays {
		taken := old != w.awg.plays[n] && slices.Contains(gateNames, old) && w.job.has(old)
		byJob := gate == "sx0" && w.job.playSX
		steady := w.state.Gates[old].Live != nil && w.editedAt < w.state.Gates[gate].Delivery.At
		if taken && informed && steady {
			w.require(byJob, "the job or the lab chooses which gate plays", gate)
		}
	}
}

func (w *world) checkDelivery(gate string, h core.Health) {
	if h.Delivery == core.Delivered && h.Served == w.state.Gates[gate].Live {
		w.require(w.lastSeen[gate] == shapeOf(h.Served).id,
			"delivered means seen, with its settings", gate)
	}
	if h.Published && !w.tampered[gate] {
		w.require(w.folders[gate] == shapeOf(h.Served).id,
			"published means that the files are there", gate)
	}
	if !w.job.has(gate) && len(w.state.Holds) == 0 && w.state.Gates[gate].Unwritable == "" {
		w.require(w.folders[gate] == 0, "a removed gate's files go", gate)
	}
}

func (w *world) checkCorrection(m moment, gate string, inForce chip) {
	g := w.state.Gates[gate]
	if p := w.wentLive(m, gate); p != nil && p.Corrected && !m.byHand() {
		won := shapeOf(p).won
		w.require(*won == correction{inForce.physics(gate), w.job.form()},
			"a correction never counts twice", gate)
	}

	old := m.before.Gates[gate]
	for _, p := range []*core.Pulse{old.Live, old.Candidate} {
		if p == nil || !p.Corrected {
			continue
		}
		remains := g.Live != nil && g.Live.Corrected || g.Candidate != nil && g.Candidate.Corrected
		if remains {
			continue
		}
		w.require(m.logged("dropped", gate, "correction"), "a correction is dropped with an event",
			gate)

		stillHolds := *shapeOf(p).won == correction{inForce.physics(gate), w.job.form()}
		stillHolds = stillHolds && !shapeOf(p).wonAdrift
		excused := m.byHand() || !w.job.has(gate) || m.logged("failed", gate, "") || w.blocked(gate)
		w.require(!stillHolds || excused, "a correction is kept while what it depends on stays",
			gate)
	}
}

func (w *world) checkHistory(m moment, gate string) {
	old := m.before.Gates[gate]
	g := w.state.Gates[gate]
	if old.Live != nil && old.Live != g.Live {
		w.previous[gate] = old.Live.Number
		w.require(g.Live == nil || g.Live.Number > old.Live.Number, "revisions grow", gate)
	}
	if number := w.previous[gate]; number != 0 {
		kept := g.Previous == number && w.revisions[gate][number] != nil
		w.require(kept, "the previous live pulse can be rolled back to", gate)
	}
}

// checkAtRest is called when no work is left, and everything has been looked at.
func (w *world) checkAtRest() {
	for _, h := range w.state.Holds {
		w.require(h.Granted(), "a hold begins in the end", h.ID)
	}
	undisturbed := len(w.state.Holds) == 0 && !w.diskFull
	for _, gate := range gateNames {
		if !w.job.has(gate) {
			continue
		}
		h := w.view.Health(gate)
		w.require(w.view.Settled(gate), "a request that waits is answered", gate)
		w.require(h.Status != core.Pending || w.diskFull, "no gate is pending for ever", gate)
		w.require(h.Status != core.Waiting || !undisturbed || w.job.approveFirst,
			"none waits for nothing", gate)
		w.require(h.Published || h.Served == nil || !undisturbed, "lost files come back", gate)

		if h.Served == nil || w.job.offline || shapeOf(h.Served).job.clock() != w.job.clock() {
			continue
		}
		there := w.awg.stored[gate] == shapeOf(h.Served).id && w.awg.clock == w.job.clock() &&
			!w.awg.dead
		mixedClocks := slices.ContainsFunc(gateNames, func(other string) bool {
			live := w.state.Gates[other].Live
			return live != nil && shapeOf(live).job.clock() != w.job.clock()
		})
		if h.Delivery == core.Delivered && h.Served == w.state.Gates[gate].Live && !mixedClocks {
			w.require(there, "we keep watching the instrument", gate)
		}
		if undisturbed && !w.awg.dead && !mixedClocks && !slices.Contains(w.awg.plays[:], labsOwn) {
			w.require(there && h.Delivery == core.Delivered,
				"a working instrument is brought up to date", gate)
		}
	}
}
