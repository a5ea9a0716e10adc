package awg

import (
	"math"
	"strconv"
	"strings"
)

// A setting is a command's header and the value that it must have.
type setting struct {
	// title is what a user calls it.
	title         string
	header, value string
	scope         scope
	// shared says that other outputs depend on it.
	shared bool
	// afterSwitch is for what would let the old waveform out, or needs the new one.
	afterSwitch bool
	// enables marks an output's on and off.
	enables bool
}

// A scope is what a setting belongs to.
type scope int

const (
	ofOutput scope = iota
	ofInstrument
	// ofWaveform is for one in which two programs of the same job may differ.
	ofWaveform
)

// singlePrecision is the relative spacing of float32, in which instruments keep some settings.
const singlePrecision = 0x1p-23

// is reports whether an instrument's reply means the setting's value.
func (s setting) is(reply string) bool {
	want, err := strconv.ParseFloat(s.value, 64)
	if err != nil {
		return isKeyword(reply, s.value)
	}
	if s.enables {
		return isOn(reply)
	}
	got, err := strconv.ParseFloat(reply, 64)
	return err == nil && math.Abs(got-want) <= singlePrecision*math.Abs(want)
}

// isKeyword reports whether a reply is a SCPI keyword, given in its short form.
func isKeyword(reply, short string) bool {
	return strings.HasPrefix(strings.ToUpper(strings.Trim(reply, `"`)), short)
}

func isOn(reply string) bool {
	return isKeyword(reply, "ON") || strings.TrimPrefix(reply, "+") == "1"
}

// clock is the sample clock that all of an instrument's outputs run on.
func clock(header string, hz float64) setting {
	return setting{
		title:  "the sample clock",
		header: header,
		value:  plain(hz),
		scope:  ofInstrument,
		shared: true,
	}
}

// asked returns the settings of an output that the job asks for, given their headers.
func (r *record) asked(amplitude, offset, state string) (settings []setting) {
	in := r.Instrument
	if in.AmplitudeVpp > 0 {
		settings = append(settings,
			setting{title: "the amplitude", header: amplitude, value: plain(in.AmplitudeVpp)})
	}
	if in.OffsetV != nil {
		settings = append(settings,
			setting{title: "the offset", header: offset, value: plain(*in.OffsetV)})
	}
	if in.OutputOn {
		settings = append(settings, setting{
			header:      state,
			value:       "1",
			afterSwitch: true,
			enables:     true,
		})
	}
	return settings
}
