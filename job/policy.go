package job

import (
	"strings"

	"github.com/robfig/cron/v3"

	"example.com/retune/internal/config"
)

// A Policy is the job's [daemon] table, with the defaults filled in. docs/operations.md explains each key.
type Policy struct {
	// A live pulse is re-tuned once it is RetuneFactor times worse than its goal, or than it first was.
	RetuneFactor float64 `toml:"retune_factor"`
	// Larger changes of a qubit's frequency or a line's gain than these are held for review.
	JumpMHz         float64 `toml:"jump_mhz"`
	JumpGainPercent float64 `toml:"jump_gain_percent"`
	// OnlyIfBetter keeps the old pulse unless the new one beats it. ApproveFirst makes every new pulse wait.
	OnlyIfBetter bool `toml:"only_if_better"`
	ApproveFirst bool `toml:"approve_first"`

	// Schedule is in cron's syntax. Measure is a program and its arguments, which it runs first, in the job's folder.
	Schedule        string   `toml:"schedule"`
	Measure         []string `toml:"measure"`
	MeasureTimeoutS float64  `toml:"measure_timeout_s"`
	// Learn, if set, makes the schedule learn the calibration. It is a command like Measure that
	// plays the round whose folder is its last argument.
	Learn []string `toml:"learn"`

	// Files are read every PollS, and taken once they have not changed for QuietS.
	PollS  float64 `toml:"poll_s"`
	QuietS float64 `toml:"quiet_s"`
	// Instruments are asked every ProbeS whether they still hold their pulses.
	ProbeS float64 `toml:"probe_s"`
	// Keep bounds the history: this many pulses of each gate, and this many calibrations beside theirs.
	Keep int `toml:"keep"`
	// Play names the gates that their outputs must play, where several gates share those.
	Play []string `toml:"play"`
	// A larger change of a SQUID's idle flux than JumpPhi0 is held for review.
	JumpPhi0 float64 `toml:"jump_phi0"`
}

func defaultPolicy() Policy {
	return Policy{RetuneFactor: 2, JumpMHz: 10, JumpGainPercent: 25, JumpPhi0: 0.02, OnlyIfBetter: true, MeasureTimeoutS: 600, PollS: 2, QuietS: 0.2, ProbeS: 30, Keep: 200}
}

func (p Policy) validate() error {
	var at config.Path
	for _, limit := range []struct {
		key              string
		value, low, high float64
	}{
		{"retune_factor", p.RetuneFactor, 1, 1e12}, {"jump_mhz", p.JumpMHz, 1e-6, 1e6}, {"jump_gain_percent", p.JumpGainPercent, 1e-6, 1e6},
		{"measure_timeout_s", p.MeasureTimeoutS, 0.01, 1e6}, {"poll_s", p.PollS, 0.01, 1e6}, {"quiet_s", p.QuietS, 0, 3600}, {"probe_s", p.ProbeS, 0.01, 1e6},
		{"keep", float64(p.Keep), 2, 1e6}, {"jump_phi0", p.JumpPhi0, 1e-6, 1e6},
	} {
		if limit.value < limit.low || limit.value > limit.high {
			return at.To(limit.key).Errorf("it is %g, and must be from %g to %g; leave it out for the default", limit.value, limit.low, limit.high)
		}
	}
	if p.Schedule == "" {
		if p.Learn != nil {
			return at.To("learn").Errorf(`nothing would run it; add a schedule, such as "0 * * * *"`)
		}
		if p.Measure != nil {
			return at.To("measure").Errorf(`nothing would run it; add a schedule, such as "0 * * * *"`)
		}
		return nil
	}
	// The parser panics on a time zone that no space follows.
	if strings.Contains(p.Schedule, "TZ=") && !strings.Contains(p.Schedule, " ") {
		return at.To("schedule").Errorf(`it is only a time zone; add the five cron fields, as ` +
			`"CRON_TZ=Europe/Berlin 0 * * * *"`)
	}
	if _, err := cron.ParseStandard(p.Schedule); err != nil {
		return at.To("schedule").Errorf(`%w; write five cron fields, as "0 * * * *", or "@every 30m"`, err)
	}
	return nil
}
