package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/predistort"
)

// A Channel is a [Drive] with its frequencies resolved: LOGHz is the carrier when there is no
// fixed oscillator, and 0 for direct synthesis.
type Channel struct {
	Drive
	// Mode is the qubit or resonator that the line drives.
	Mode string
	Flux bool
	// FullScale is what a sample of 1 delivers: |ε| in MHz on a drive line, and 1 on a flux line.
	FullScale float64
	// Samples is the length of the window.
	Samples  int
	Response *predistort.Line
}

// sampleRoundoff is the share of a sample by which a window may exceed a whole number of them
// through roundoff alone.
const sampleRoundoff = 1e-6

func (s *Simulator) addChannel(d Drive) error {
	line := s.setup.Device.Lines[d.Line]
	c := Channel{
		Drive:     d,
		Mode:      line.Drives,
		Flux:      line.Kind == calibration.Flux,
		FullScale: cmp.Or(line.FullScaleMHz, 1),
		Samples:   max(1, int(math.Ceil(s.setup.WindowNS*d.SampleRateGSPS-sampleRoundoff))),
	}
	if !c.CrosstalkOnly && !slices.Contains(s.model.Modes, c.Mode) {
		return fmt.Errorf("it drives %q, which is neither one of the gate's qubits %q nor a "+
			"spectator; list the line that drives the gate's qubit", c.Mode, s.setup.Qubits)
	}
	if err := s.tune(&c); err != nil {
		return err
	}

	var err error
	c.Response, err = s.respond(c, line)
	if err != nil {
		return err
	}

	s.channels = append(s.channels, c)
	s.windowNS = max(s.windowNS, float64(c.Samples)/c.SampleRateGSPS)
	for _, note := range c.Response.Notes() {
		s.notes = append(s.notes, fmt.Sprintf("line %q: %s", c.Line, note))
	}
	return nil
}

// tune resolves a line's carrier and oscillator.
func (s *Simulator) tune(c *Channel) error {
	if c.Flux {
		if c.CarrierGHz != 0 || c.CarrierOf != "" || c.LOGHz != 0 || c.Direct {
			return errors.New("a flux line has no carrier, no local oscillator and no synthesis; " +
				"remove them")
		}
		return nil
	}

	if c.CarrierGHz == 0 {
		mode := slices.Index(s.model.Modes, cmp.Or(c.CarrierOf, c.Mode))
		if mode < 0 {
			return fmt.Errorf("its carrier is that of %q, which is not in the gate's model %q; "+
				"name one of those", c.CarrierOf, s.model.Modes)
		}
		c.CarrierGHz = s.model.FrequencyGHz(mode)
	}

	switch {
	case !c.Direct:
		c.LOGHz = cmp.Or(c.LOGHz, c.CarrierGHz)
	case !s.model.Circuit:
		return errors.New(`synthesis = "direct" plays a real voltage, which only the circuit ` +
			`Hamiltonian has; write hamiltonian = "circuit" at the top of the calibration`)
	case c.LOGHz != 0:
		return errors.New(`synthesis = "direct" has no local oscillator; remove lo_ghz`)
	}
	return c.CheckBand(0)
}

// CheckBand returns an error unless the sample rate carries all that lies within a given distance
// of the carrier.
func (c Channel) CheckBand(reachGHz float64) error {
	if c.Direct {
		return c.checkHold()
	}

	offsetGHz := math.Abs(c.CarrierGHz - c.LOGHz)
	topGHz, nyquistGHz := offsetGHz+reachGHz, c.SampleRateGSPS/2
	if c.Flux || topGHz < nyquistGHz {
		return nil
	}
	return fmt.Errorf("the carrier at %.6g GHz is %.4g MHz from the local oscillator, so the "+
		"pulse reaches %.4g MHz, and %g GS/s carries less than %.4g MHz; "+
		"move lo_ghz closer to the qubit, or raise sample_rate_gsps",
		c.CarrierGHz, 1e3*offsetGHz, 1e3*topGHz, c.SampleRateGSPS, 1e3*nyquistGHz)
}

// HoldGain is what the DAC's hold leaves of a tone at the carrier.
func (c Channel) HoldGain() float64 {
	x := math.Pi * (c.CarrierGHz - c.LOGHz) / c.SampleRateGSPS
	if x == 0 {
		return 1
	}
	return math.Sin(x) / x
}

// checkHold passes a carrier in any Nyquist zone, unless it lies in a null of the hold.
func (c Channel) checkHold() error {
	const leastGain = 0.02
	if math.Abs(c.HoldGain()) >= leastGain {
		return nil
	}
	return fmt.Errorf("the carrier at %.6g GHz lies at or far past a multiple of the sample rate "+
		"of %g GS/s, where the DAC plays next to nothing; change sample_rate_gsps",
		c.CarrierGHz, c.SampleRateGSPS)
}

// respond returns a line's response as a channel drives it.
func (s *Simulator) respond(c Channel, line calibration.Line) (*predistort.Line, error) {
	return predistort.New(line, predistort.Setup{
		SampleRateGSPS: c.SampleRateGSPS,
		CarrierGHz:     c.CarrierGHz,
		LOGHz:          c.LOGHz,
		Samples:        c.Samples,
		BandwidthGHz:   s.setup.BandwidthGHz,
		Direct:         c.Direct,
	})
}

// SettleNS is how long after the window what arrives still counts.
func (s *Simulator) SettleNS() float64 { return s.setup.SettleNS }

// withoutStages returns the simulator on ideal lines.
func (s *Simulator) withoutStages() (*Simulator, error) {
	ideal := *s
	ideal.channels = slices.Clone(s.channels)
	ideal.terms = slices.Clone(s.terms)

	for i := range ideal.terms {
		t := &ideal.terms[i]
		t.line.Stages = nil
		t.paths = nil
		if i >= len(ideal.channels) || ideal.channels[i].CrosstalkOnly {
			continue // only crosstalk made it count
		}

		response, err := s.respond(ideal.channels[i], t.line)
		if err != nil {
			return nil, err
		}
		ideal.channels[i].Response = response
		t.paths = []path{{drive: i, strength: 1}}
	}
	return &ideal, nil
}
