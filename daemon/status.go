package daemon

import (
	"fmt"
	"maps"
	"slices"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/text"
)

// status puts what the core derives from a snapshot in the API's terms.
func (d *Daemon) status(s *snapshot) api.Status {
	status := api.Status{
		Ready:       s.Ready,
		Calibration: describeCalibration(s.Ledger.InForce),
		Warnings:    d.warnings(s),
		Review:      s.reviewSummary(),
		Reviews:     s.reviews(),
		Problems:    s.problems(),
		Oscillators: s.oscillators(),
	}
	for _, h := range s.Holds {
		if h.Granted() {
			status.Holds = append(status.Holds, describeHold(h))
		}
	}
	for _, name := range s.Names() {
		status.Gates = append(status.Gates, s.health(name))
	}
	status.Instruments = s.instruments(status.Gates)
	return status
}

func describeCalibration(c core.Calibration) api.Calibration {
	return api.Calibration{ID: c.ID, Time: timeOf(c.Time), Trigger: c.Trigger, Held: c.Held}
}

func describeHold(h core.Hold) api.Hold {
	return api.Hold{ID: h.ID, Until: timeOf(h.Until), Reason: h.Reason, Gates: h.Gates}
}

func (d *Daemon) warnings(s *snapshot) []string {
	if imported := d.importWarnings.Load(); imported != nil {
		return slices.Concat(*imported, s.device.Warnings)
	}
	return s.device.Warnings
}

func (s *snapshot) problems() map[string]string {
	problems := maps.Clone(s.Problems)
	for _, name := range s.Names() {
		if g := s.Gates[name]; g.Unpublished && g.Unwritable != "" {
			problems["publish"] = g.Unwritable
		}
	}
	for _, name := range s.job.Daemon.Play {
		if _, err := s.task(name); err != nil && problems["job"] == "" {
			problems["job"] = fmt.Sprint("daemon.play: ", err)
		}
	}
	return problems
}

func (s *snapshot) health(name string) api.Health {
	derived := s.Health(name)
	h := api.Health{
		Name:      name,
		Status:    derived.Status,
		Message:   derived.Message,
		Proposed:  derived.Proposed,
		Pinned:    s.Gates[name].Pinned,
		Delivery:  derived.Delivery,
		Published: derived.Published,
	}
	if p := derived.Served; p != nil {
		h.Revision = p.Number
		h.Corrected = p.Corrected
		if hint := uncorrected(p).Hint; hint != "" && h.Status == api.OK {
			h.Message = fmt.Sprintf("it missed its goal of %.1e when it was made: %s", s.specs[name].Goal, hint)
		}
	}
	if result := figuresOf(derived.Judgement); result != nil {
		h.Infidelity = new(result.Figure())
		h.Warning = result.Warning
		if result.Budget != nil {
			h.Total = &result.Budget.Total
		}
	}

	if h.Status == api.OK && h.Warning != "" {
		h.Message = h.Warning
	}

	if seen := derived.Sighting; seen.Stored {
		h.Playing = seen.Playing
		for _, w := range seen.Waveforms {
			h.Waveforms = append(h.Waveforms, api.Waveform(w))
		}
	}
	return h
}

// failing reports whether a delivery is the reason why a push failed.
func failing(delivery string) bool {
	return delivery != "" && delivery != core.Delivered && delivery != core.Pending
}

func (s *snapshot) instruments(gates []api.Health) (list []api.InstrumentHealth) {
	index := map[string]int{}
	for _, name := range text.Keys(s.Job.Instruments) {
		in := s.job.Instruments[name]
		index[name] = len(list)
		list = append(list,
			api.InstrumentHealth{Name: name, Model: in.Model, Address: in.Address, Status: api.OK})
	}

	for _, h := range gates {
		for _, name := range s.Destinations(s.Gates[h.Name].Live) {
			in := &list[index[name]]
			if failing(h.Delivery) {
				in.Status = "failing"
				in.Message = h.Delivery
			} else if h.Delivery == core.Pending && in.Status == api.OK {
				in.Status = api.Pending
			}
		}
	}
	return list
}

func (s *snapshot) reviews() (list []api.HeldValue) {
	for _, r := range s.Ledger.Reviews {
		list = append(list, api.HeldValue{
			ID:      r.ID,
			Key:     r.Key.String(),
			Trusted: shown(s.Ledger.Trusted[r.Key]),
			InForce: shown(s.Ledger.InForce.Values[r.Key]),
			Value:   shown(r.Value),
			Reason:  r.Reason,
			Time:    timeOf(r.Time),
			Trigger: r.Trigger,
		})
	}
	return list
}

func (s *snapshot) reviewSummary() *api.Review {
	if len(s.Ledger.Reviews) == 0 {
		return nil
	}
	summary := &api.Review{Calibration: s.Ledger.HeldID}
	for _, r := range s.Ledger.Reviews {
		summary.Reasons = append(summary.Reasons, r.Reason)
		steps := r.Key.Steps()
		if steps[0] == "qubits" && !slices.Contains(summary.Qubits, steps[1]) {
			summary.Qubits = append(summary.Qubits, steps[1])
		}
		if steps[0] == "lines" && !slices.Contains(summary.Lines, steps[1]) {
			summary.Lines = append(summary.Lines, steps[1])
		}
	}
	return summary
}

func (s *snapshot) oscillators() (list []api.Oscillator) {
	for _, key := range text.Keys(s.Oscillators) {
		if s.Oscillators[key].GHz != 0 {
			list = append(list, s.oscillator(key))
		}
	}
	return list
}

func (s *snapshot) oscillator(key string) api.Oscillator {
	o := s.Oscillators[key]
	described := api.Oscillator{Line: o.Line, LOGHz: o.GHz, Gates: s.Users(key), FromGHz: o.FromGHz}
	if o.Moved != 0 {
		described.Moved = timeOf(o.Moved)
	}
	return described
}
