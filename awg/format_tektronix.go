package awg

import (
	"archive/zip"
	"bytes"
	"fmt"
	"strings"
	"time"
)

// dataFile wraps a description in the XML that starts a .wfmx and is all of an .sml. Its offset is
// its own length.
func dataFile(description, product string) []byte {
	const space = `xmlns="http://www.tektronix.com"`
	xml := `<DataFile offset="000000000" version="0.1">` +
		`<DataSetsCollection ` + space + `><DataSets version="1" ` + space + `>` +
		`<DataDescription>` + description + `</DataDescription>` +
		`<ProductSpecific name=""` + product +
		`</DataSets></DataSetsCollection><Setup /></DataFile>`
	xml = strings.ReplaceAll(xml, "><", ">\r\n<")
	return []byte(strings.Replace(xml, "000000000", fmt.Sprintf("%09d", len(xml)), 1))
}

func (r *record) wfmx(c channel) []byte {
	description := fmt.Sprintf(`<NumberSamples>%d</NumberSamples>`+
		`<SamplesType>AWGWaveformSample</SamplesType><MarkersIncluded>%t</MarkersIncluded>`+
		`<NumberFormat>Single</NumberFormat><Endian>Little</Endian>`, c.length, len(c.markers) > 0)

	product := fmt.Sprintf(`><RecSamplingRate units="Hz">%s</RecSamplingRate>`, plain(r.rateHz()))
	if volts := r.Instrument.AmplitudeVpp; volts > 0 {
		product += fmt.Sprintf(`<RecAmplitude units="Volts">%g</RecAmplitude>`, volts)
	}
	product += `<SignalFormat>Real</SignalFormat></ProductSpecific>`

	data := c.appendFloats(dataFile(description, product))
	if len(c.markers) > 0 {
		return c.appendMarkers(data, 0)
	}
	return data
}

func encodeWFMX(r *record) ([]File, error) { return r.perChannel(".wfmx", r.wfmx) }

// encodeSEQX writes a sequence of one step that plays once on each trigger A, with a track for
// each output in their order.
func encodeSEQX(r *record) ([]File, error) {
	channels := r.byOutput()
	var assets string
	for _, c := range channels {
		assets += `<Asset><AssetName>` + c.id + `</AssetName>` +
			`<AssetType>Waveform</AssetType></Asset>`
	}
	description := fmt.Sprintf(`<SequenceName>%s</SequenceName><RecSampleRate>%s</RecSampleRate>`+
		`<Steps StepCount="1" TrackCount="%d"><Step><StepNumber>1</StepNumber>`+
		`<Repeat>Once</Repeat><RepeatCount>1</RepeatCount><WaitInput>TrigA</WaitInput>`+
		`<EventJumpInput>None</EventJumpInput><EventJumpTo>Next</EventJumpTo><GoTo>First</GoTo>`+
		`<Assets>%s</Assets></Step></Steps>`, r.id, plain(r.rateHz()), len(channels), assets)

	files := []File{{"Sequences/" + r.id + ".sml", dataFile(description, " />")}}
	for _, c := range channels {
		files = append(files, File{"Waveforms/" + c.id + ".wfmx", r.wfmx(c)})
	}
	archive, err := zipped(files)
	return []File{{r.id + ".seqx", archive}}, err
}

func zipped(files []File) ([]byte, error) {
	const roomForHeaders = 1024
	size := 0
	for _, f := range files {
		size += len(f.Data) + roomForHeaders
	}
	// A fixed date keeps the bytes the same from run to run.
	date := time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

	archive := bytes.NewBuffer(make([]byte, 0, size))
	w := zip.NewWriter(archive)
	for _, f := range files {
		header := &zip.FileHeader{Name: f.Name, Method: zip.Store, Modified: date}
		member, err := w.CreateHeader(header)
		if err != nil {
			return nil, err
		}
		if _, err := member.Write(f.Data); err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return archive.Bytes(), err
}
