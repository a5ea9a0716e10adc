package awg

import (
	"cmp"
	"fmt"
	"strconv"
)

func encodeM8190A(r *record) ([]File, error) {
	return r.perChannel(".bin", func(c channel) []byte {
		return c.appendM8190A(nil, r.Instrument.Bits)
	})
}

func encodeM8195A(r *record) ([]File, error) {
	return r.perChannel(".bin8", func(c channel) []byte { return c.appendM8195A(nil) })
}

// arbHeader starts the text files of the 33500 and 33600.
const arbHeader = "File Format:1.10\r\n" +
	"Channel Count:1\r\n" +
	"Sample Rate:%s\r\n" +
	"High Level:%g\r\n" +
	"Low Level:%g\r\n" +
	"Marker Point:%d\r\n" +
	"Data Type:\"short\"\r\n" +
	"Filter:%q\r\n" +
	"Data Points:%d\r\n" +
	"Data:\r\n"

// encodeARB takes the file's levels for those of the codes ±32767.
func encodeARB(r *record) ([]File, error) {
	level := cmp.Or(r.Instrument.AmplitudeVpp, 1) / 2
	s := symmetric(16)
	return r.perChannel(".arb", func(c channel) []byte {
		data := make([]byte, 0, 8*c.length+256)
		data = fmt.Appendf(data, arbHeader, plain(r.rateHz()), level, -level,
			c.markerPoint(), r.Instrument.filter(), c.length)
		for k := range c.length {
			data = append(strconv.AppendInt(data, int64(s.code(c.at(k))), 10), '\r', '\n')
		}
		return data
	})
}
