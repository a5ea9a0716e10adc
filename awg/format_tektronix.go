package awg

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"time"
)

// dataFile wraps a description in the XML that starts a .wfmx and is all of an .sml. Its offset is its own length.
func dataFile(description, product string) []byte {
	const space = `xmlns="http://www.tektronix.com"`
	xml := strings.ReplaceAll(`<DataFile offset="000000000" version="0.1"><DataSetsCollection `+space+`><DataSets version="1" `+space+`><DataDescription>`+
		description+`</DataDescription><ProductSpecific name=""`+product+`</DataSets></DataSetsCollection><Setup /></DataFile>`, "><", ">\r\n<")
	return []byte(strings.Replace(xml, "000000000", fmt.Sprintf("%09d", len(xml)), 1))
}

func (r *record) wfmx(c channel) []byte {
	product := fmt.Sprintf(`><RecSamplingRate units="Hz">%s</RecSamplingRate>`, plain(r.rateHz()))
	if volts := r.Instrument.AmplitudeVpp; volts > 0 {
		product += fmt.Sprintf(`<RecAmplitude units="Volts">%g</RecAmplitude>`, volts)
	}
	data := c.appendFloats(dataFile(fmt.Sprintf(`<NumberSamples>%d</NumberSamples><SamplesType>AWGWaveformSample</SamplesType><MarkersIncluded>%t</MarkersIncluded>`+
		`<NumberFormat>Single</NumberFormat><Endian>Little</Endian>`, c.length, c.markerUntil > 0), product+`<SignalFormat>Real</SignalFormat></ProductSpecific>`))
	if c.markerUntil > 0 {
		return c.appendMarkers(data, 0)
	}
	return data
}

func encodeWFMX(r *record) ([]File, error) { return r.perChannel(".wfmx", r.wfmx) }

// encodeSEQX writes a sequence of one step that plays once on each trigger A, with a track for each output in their order.
func encodeSEQX(r *record) ([]File, error) {
	channels := r.byOutput()
	var assets string
	for _, c := range channels {
		assets += `<Asset><AssetName>` + c.id + `</AssetName><AssetType>Waveform</AssetType></Asset>`
	}
	files := []File{{"Sequences/" + r.id + ".sml", dataFile(fmt.Sprintf(`<SequenceName>%s</SequenceName><RecSampleRate>%s</RecSampleRate><Steps StepCount="1" TrackCount="%d">`+
		`<Step><StepNumber>1</StepNumber><Repeat>Once</Repeat><RepeatCount>1</RepeatCount><WaitInput>TrigA</WaitInput><EventJumpInput>None</EventJumpInput>`+
		`<EventJumpTo>Next</EventJumpTo><GoTo>First</GoTo><Assets>%s</Assets></Step></Steps>`, r.id, plain(r.rateHz()), len(channels), assets), " />")}}
	size := 1024
	for _, c := range channels {
		files = append(files, File{"Waveforms/" + c.id + ".wfmx", r.wfmx(c)})
		size += 5*c.length + 2048
	}
	archive := bytes.NewBuffer(make([]byte, 0, size))
	w := zip.NewWriter(archive)
	for _, f := range files {
		// A fixed date keeps the bytes the same from run to run.
		member, err := w.CreateHeader(&zip.FileHeader{Name: f.Name, Method: zip.Store, Modified: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)})
		if err == nil {
			_, err = member.Write(f.Data)
		}
		if err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return []File{{r.id + ".seqx", archive.Bytes()}}, err
}

// encodeAWG writes an AWG5014 setup, with a sequence of one step that waits for a trigger. It states no output's
// state or offset.
func encodeAWG(r *record) ([]File, error) {
	le := binary.LittleEndian
	data := make([]byte, 0, len(r.channels)*(2*r.length+1024)+1024)
	head := func(size int, format string, args ...any) {
		name := fmt.Sprintf(format, args...) + "\x00"
		data = append(le.AppendUint32(le.AppendUint32(data, uint32(len(name))), uint32(size)), name...)
	}
	add := func(value []byte, format string, args ...any) {
		head(len(value), format, args...)
		data = append(data, value...)
	}
	short := func(values ...uint16) []byte { b, _ := binary.Append(nil, le, values); return b }
	double := func(v float64) []byte { return le.AppendUint64(nil, math.Float64bits(v)) }
	const sequenceMode, integerType, firstWaveform = 4, 1, 21

	add(short(5000), "MAGIC")
	add(short(1), "VERSION")
	add(double(r.rateHz()), "SAMPLING_RATE")
	add(short(sequenceMode), "RUN_MODE")
	for _, c := range r.channels {
		if volts := r.Instrument.AmplitudeVpp; volts > 0 {
			add(double(volts), "ANALOG_AMPLITUDE_%d", c.output)
		}
	}
	for i, c := range r.channels {
		add([]byte(c.id+"\x00"), "WAVEFORM_NAME_%d", firstWaveform+i)
		add(short(integerType), "WAVEFORM_TYPE_%d", firstWaveform+i)
		add(le.AppendUint32(nil, uint32(c.length)), "WAVEFORM_LENGTH_%d", firstWaveform+i)
		add(short(2000, 1, 6, 1, 0, 0, 0, 0), "WAVEFORM_TIMESTAMP_%d", firstWaveform+i)
		head(2*c.length, "WAVEFORM_DATA_%d", firstWaveform+i)
		data = c.appendAWG5014(data)
	}
	add(short(1), "SEQUENCE_WAIT_1")
	add(le.AppendUint32(nil, 1), "SEQUENCE_LOOP_1")
	add(short(0), "SEQUENCE_JUMP_1")
	add(short(1), "SEQUENCE_GOTO_1")
	for _, c := range r.byOutput() {
		add([]byte(c.id+"\x00"), "SEQUENCE_WAVEFORM_NAME_CH_%d_1", c.output)
	}
	return []File{{r.id + ".awg", data}}, nil
}
