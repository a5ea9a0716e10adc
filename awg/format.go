package awg

import (
	"fmt"
	"slices"
	"strconv"

	"example.com/retune/internal/text"
)

// A File is a name without a folder, and its content.
type File struct {
	Name string
	Data []byte
}

// An encoder writes a record in one format.
type encoder func(*record) ([]File, error)

func encoders() map[string]encoder {
	return map[string]encoder{
		"wfmx": encodeWFMX, "seqx": encodeSEQX, "awg": encodeAWG, "wfm": encodeWFM,
		"m8190a": encodeM8190A, "m8195a": encodeM8195A, "arb": encodeARB,
		"zurich": encodeZurich, "qblox": encodeQblox, "qm": encodeQM, "wv": encodeWV,
		"openpulse": encodeOpenPulse, "npy": encodeNPY,
	}
}

// neutralFormats belong to no model.
func neutralFormats() []string { return []string{"npy", "openpulse"} }

// Formats returns the names of the formats, sorted.
func Formats() []string { return text.Keys(encoders()) }

// Encode returns a program's files in a format that its instrument takes; see [Instrument.For].
func (p Program) Encode(format string) ([]File, error) {
	files, _, err := p.EncodeForStack(format, nil)
	return files, err
}

// For returns the resolved instrument itself if it takes a format, and otherwise the model with the most bits that
// takes it at the same rate. There may be none: samples are never resampled.
func (in Instrument) For(format string) (Instrument, error) {
	if encoders()[format] == nil {
		return in, fmt.Errorf("%s is no known format; %s", text.Excerpt(format), text.Suggest(format, Formats()))
	}
	if slices.Contains(neutralFormats(), format) || slices.Contains(in.model().Formats, format) {
		return in, nil
	}
	var rates []string
	for _, m := range Models() {
		if !slices.Contains(m.Formats, format) {
			continue
		}
		if m.playsAt(in.SampleRateGSPS) {
			return Instrument{
				Model:          m.Name,
				SampleRateGSPS: in.SampleRateGSPS,
				AmplitudeVpp:   in.AmplitudeVpp,
				WaitForTrigger: in.WaitForTrigger,
			}.Resolve()
		}
		rates = append(rates, m.Name+": "+m.Rates())
	}
	return in, fmt.Errorf("the samples are for %g GS/s, and no instrument that takes %s plays at that rate (%q); set the job's model and sample_rate_gsps, and optimize again",
		in.SampleRateGSPS, format, rates)
}

// perChannel writes one file for each output.
func (r *record) perChannel(extension string, data func(channel) []byte) ([]File, error) {
	var files []File
	for _, c := range r.channels {
		files = append(files, File{c.id + extension, data(c)})
	}
	return files, nil
}

// appendNumber writes a value so that it reads back exactly.
func appendNumber(dst []byte, v float64) []byte { return strconv.AppendFloat(dst, v, 'g', -1, 64) }

// appendList writes a JSON array of a channel's values, each of which is passed through convert.
func (c channel) appendList(dst []byte, convert func(float64) float64) []byte {
	dst = append(slices.Grow(dst, 23*len(c.samples)+4*c.length+64), '[')
	for k := range c.length {
		if k > 0 {
			dst = append(dst, ',')
		}
		if v := convert(c.at(k)); v == float64(int(v)) {
			dst = strconv.AppendFloat(dst, v, 'f', 1, 64) // validators want floats
		} else {
			dst = appendNumber(dst, v)
		}
	}
	return append(dst, ']')
}

// plain writes a number without an exponent.
func plain(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }
