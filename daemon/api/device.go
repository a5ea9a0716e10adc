package api

import (
	"encoding/json"
	"errors"
	"net/http"
	"sync"

	"example.com/retune/job"
	"example.com/retune/learn/tuneup"
)

// Pulse returns what a candidate plays.
func (c Candidate) Pulse() (*job.Pulse, error) {
	p := &job.Pulse{Result: c.Result, Samples: make([][]complex128, len(c.Samples))}
	for drive, s := range c.Samples {
		if len(s.I) != len(s.Q) {
			return nil, errors.New("i and q must have as many samples")
		}
		for k, i := range s.I {
			p.Samples[drive] = append(p.Samples[drive], complex(i, s.Q[k]))
		}
	}
	return p, nil
}

// DeviceHandler scores pulses on a simulated device.
func DeviceHandler(device *tuneup.Device) http.Handler {
	var measuring sync.Mutex
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		measuring.Lock()
		defer measuring.Unlock()
		var request struct {
			Pulse     Candidate
			Sequences [][]string
		}
		var reply struct {
			tuneup.Score
			TrueInfidelity float64 `json:"true_infidelity"`
		}
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 32<<20)).Decode(&request)
		p, unplayable := request.Pulse.Pulse()
		if err = errors.Join(err, unplayable); err == nil {
			reply.Score, reply.TrueInfidelity, err = device.Measure(p, request.Sequences)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
			return
		}
		reply.Candidate = request.Pulse.ID
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(reply)
	})
}
