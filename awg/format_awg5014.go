package awg

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"example.com/retune/awg/internal/wire"
)

// A setupFile is the records of an .awg file: two lengths, a name and a value each.
type setupFile struct{ data []byte }

// head starts a record whose value has size bytes.
func (f *setupFile) head(name string, size int) {
	f.data = binary.LittleEndian.AppendUint32(f.data, uint32(len(name)+1))
	f.data = binary.LittleEndian.AppendUint32(f.data, uint32(size))
	f.data = append(f.data, name+"\x00"...)
}

// add appends a string, or a value of fixed size.
func (f *setupFile) add(name string, value any) {
	if text, ok := value.(string); ok {
		value = []byte(text + "\x00")
	}
	f.head(name, binary.Size(value))
	f.data, _ = binary.Append(f.data, binary.LittleEndian, value) // its size is fixed
}

// encodeAWG writes an AWG5014 setup, with a sequence of one step that waits for a trigger. Loading
// one resets what it omits, so it states all that the job knows.
func encodeAWG(r *record) ([]File, error) {
	const sequenceMode, integerType, firstWaveform = 4, 1, 21
	timestamp := [8]uint16{2000, 1, 6, 1} // year, month, weekday, day

	f := &setupFile{make([]byte, 0, len(r.channels)*(2*r.length+1024)+1024)}
	f.add("MAGIC", uint16(5000))
	f.add("VERSION", uint16(1))
	f.add("SAMPLING_RATE", r.rateHz())
	f.add("RUN_MODE", uint16(sequenceMode))
	for _, c := range r.channels {
		f.addOutput(r.Instrument, c.output)
	}

	for i, c := range r.channels {
		k := firstWaveform + i
		f.add(fmt.Sprint("WAVEFORM_NAME_", k), c.id)
		f.add(fmt.Sprint("WAVEFORM_TYPE_", k), uint16(integerType))
		f.add(fmt.Sprint("WAVEFORM_LENGTH_", k), uint32(c.length))
		f.add(fmt.Sprint("WAVEFORM_TIMESTAMP_", k), timestamp)
		f.head(fmt.Sprint("WAVEFORM_DATA_", k), 2*c.length)
		f.data = c.appendAWG5014(f.data)
	}

	f.add("SEQUENCE_WAIT_1", uint16(1))
	f.add("SEQUENCE_LOOP_1", uint32(1))
	f.add("SEQUENCE_JUMP_1", uint16(0))
	f.add("SEQUENCE_GOTO_1", uint16(1))
	for _, c := range r.byOutput() {
		f.add(fmt.Sprintf("SEQUENCE_WAVEFORM_NAME_CH_%d_1", c.output), c.id)
	}
	return []File{{r.id + ".awg", f.data}}, nil
}

func (f *setupFile) addOutput(in Instrument, output int) {
	if in.AmplitudeVpp > 0 {
		f.add(fmt.Sprint("ANALOG_AMPLITUDE_", output), in.AmplitudeVpp)
	}
	if in.OffsetV != nil {
		f.add(fmt.Sprint("ANALOG_OFFSET_", output), *in.OffsetV)
	}
	if in.OutputOn {
		f.add(fmt.Sprint("CHANNEL_STATE_", output), uint16(1))
	}
}

// omittedFromAWG starts a list with the settings that the job could state and does not.
func (in Instrument) omittedFromAWG() (list string) {
	if in.AmplitudeVpp == 0 {
		list += "the amplitude (amplitude_vpp), "
	}
	if in.OffsetV == nil {
		list += "the offset (offset_v), "
	}
	if !in.OutputOn {
		list += "the outputs' state (output_on), "
	}
	return list
}

// encodeWFM writes each output's waveform alone, to be imported into a setup that stays as it is.
// A sample is a float32 and a byte of markers.
func encodeWFM(r *record) ([]File, error) {
	return r.perChannel(".wfm", func(c channel) []byte {
		markers := c.appendMarkers(nil, 0)
		samples := make([]byte, 0, 5*c.length)
		for k := range c.length {
			samples = binary.LittleEndian.AppendUint32(samples, math.Float32bits(float32(c.at(k))))
			samples = append(samples, markers[k])
		}

		data := slices.Grow([]byte("MAGIC 1000\r\n"), len(samples)+64)
		data = wire.AppendBlock(data, samples)
		return fmt.Appendf(data, "CLOCK %.10E\r\n", r.rateHz())
	})
}
