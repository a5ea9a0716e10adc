package daemon

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/internal/text"
	"example.com/retune/job"
)

func encoded(d *calibration.Device) []byte {
	data, _ := json.Marshal(d) // a valid device has no value that JSON lacks
	return data
}

// digestOf ignores how a file was laid out, so that a new comment in it undoes no change made over the API.
func digestOf(d *calibration.Device) string {
	hash := sha256.New()
	hash.Write(encoded(d))
	for _, name := range text.Keys(d.Files) {
		fmt.Fprintf(hash, "%q %x", name, sha256.Sum256(d.Files[name]))
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// jumps lists the qubits and lines that changed by more than the policy allows. It returns nil if there are none.
func jumps(old, next *calibration.Device, p job.Policy) *api.Review {
	if old == nil {
		return nil
	}
	r := &api.Review{}
	for _, name := range text.Keys(next.Qubits) {
		from, to := old.Qubits[name].FrequencyGHz, next.Qubits[name].FrequencyGHz
		if mhz := 1e3 * (to - from); from != 0 && to != 0 && math.Abs(mhz) > p.JumpMHz+1e-9 {
			r.Qubits, r.Reasons = append(r.Qubits, name), append(r.Reasons, fmt.Sprintf("qubit %q jumps by %+.4g MHz, more than jump_mhz = %g", name, mhz, p.JumpMHz))
		}
	}
	gain := func(line calibration.Line) float64 {
		for _, c := range line.FluxCurveMHz {
			line.FullScaleMHz += math.Abs(c)
		}
		return line.FullScaleMHz
	}
	for _, name := range text.Keys(next.Lines) {
		from, to := gain(old.Lines[name]), gain(next.Lines[name])
		if percent := 100 * (to/from - 1); from != 0 && to != 0 && math.Abs(percent) > p.JumpGainPercent+1e-9 {
			r.Lines, r.Reasons = append(r.Lines, name), append(r.Reasons, fmt.Sprintf("the gain of line %q jumps by %+.3g%%, more than jump_gain_percent = %g", name, percent, p.JumpGainPercent))
		}
	}
	if r.Reasons == nil {
		return nil
	}
	return r
}

// graft returns a device with some of its qubits and lines taken from another.
func graft(onto, from *calibration.Device, qubits, lines []string) (*calibration.Device, error) {
	mixed := *onto
	mixed.Qubits, mixed.Lines = maps.Clone(onto.Qubits), maps.Clone(onto.Lines)
	files := map[string][]byte{}
	maps.Copy(files, from.Files)
	maps.Copy(files, onto.Files)
	for _, name := range qubits {
		if _, ok := mixed.Qubits[name]; ok {
			mixed.Qubits[name] = from.Qubits[name]
		}
	}
	for _, name := range lines {
		if _, ok := mixed.Lines[name]; ok {
			mixed.Lines[name] = from.Lines[name]
			for _, stage := range from.Lines[name].Stages {
				files[stage.File] = from.Files[stage.File]
			}
		}
	}
	device, err := calibration.Parse("the calibration with its held values set apart", encoded(&mixed), fromMap(files))
	if err == nil {
		device.Warnings = onto.Warnings
	}
	return device, err
}

// withReviewed puts the values that wait for review back into a patched device, where the patch left them alone.
func (s *state) withReviewed(patched *calibration.Device) (*calibration.Device, error) {
	if s.review == nil {
		return patched, nil
	}
	qubits := slices.DeleteFunc(slices.Clone(s.review.Qubits), func(name string) bool { return patched.Qubits[name] != s.device.Qubits[name] })
	lines := slices.DeleteFunc(slices.Clone(s.review.Lines), func(name string) bool { return !reflect.DeepEqual(patched.Lines[name], s.device.Lines[name]) })
	return graft(patched, s.reviewed, qubits, lines)
}

// offer takes a calibration: its jumps wait for review, in the place of any that did, and the rest comes into force.
func (c *change) offer(device *calibration.Device, trigger string) error {
	accepted, review := device, jumps(c.device, device, c.job.Daemon)
	if review != nil {
		var err error
		if accepted, err = graft(device, c.device, review.Qubits, review.Lines); err != nil {
			return err
		}
	}
	known := c.review != nil && review != nil && slices.Equal(c.review.Reasons, review.Reasons)
	if c.review, c.reviewed = review, nil; review != nil {
		review.Calibration, c.reviewed = c.record(device, trigger, true).ID, device
	}
	if err := c.enforce(accepted, trigger); err != nil {
		return err
	}
	for i := 0; review != nil && !known && i < len(review.Reasons); i++ {
		c.log("review", "", "%s; it is held until retune approve", review.Reasons[i]).Calibration = review.Calibration
	}
	return nil
}

func (c *change) record(device *calibration.Device, trigger string, held bool) api.Calibration {
	r := store.Calibration{Calibration: api.Calibration{Time: time.Now().UTC(), Trigger: trigger, Held: held}, Body: encoded(device), Files: device.Files}
	c.tx.AddCalibration(&r)
	return r.Calibration
}

// enforce puts a calibration in force. It refuses one under which no gate could be made, if one could before.
func (c *change) enforce(device *calibration.Device, trigger string) error {
	plannable := func() bool { return slices.ContainsFunc(c.tasks, func(t *job.Task) bool { return t.Err == nil }) }
	if c.device == nil || digestOf(device) != digestOf(c.device) {
		before := c.device == nil || plannable()
		c.device = device
		if c.plan(); before && len(c.tasks) == 0 {
			return errors.New("the calibration has no qubit, so the job has no gate")
		} else if before && !plannable() {
			return fmt.Errorf("no gate can be made under this calibration: %w", c.tasks[0].Err)
		}
		c.inForce = c.record(device, trigger, false)
		c.log("calibration", "", "calibration %d, from %s, is in force", c.inForce.ID, trigger)
	}
	var held int64
	if c.review != nil {
		held = c.review.Calibration
	}
	c.tx.PruneCalibrations(c.job.Daemon.Keep, c.inForce.ID, held)
	c.keep()
	c.ask(trigger)
	return nil
}
