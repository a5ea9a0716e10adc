package awg

import (
	"cmp"
	"fmt"
	"strconv"
)

func encodeM8190A(r *record) ([]File, error) {
	return r.perChannel(".bin", func(c channel) []byte { return c.appendM8190A(nil, r.Instrument.Bits) })
}

func encodeM8195A(r *record) ([]File, error) {
	return r.perChannel(".bin8", func(c channel) []byte { return c.appendM8195A(nil) })
}

// encodeARB writes the text of the 33500 and 33600, whose levels are taken for those of the codes ±32767.
func encodeARB(r *record) ([]File, error) {
	level, s := cmp.Or(r.Instrument.AmplitudeVpp, 1)/2, symmetric(16)
	return r.perChannel(".arb", func(c channel) []byte {
		data := fmt.Appendf(make([]byte, 0, 8*c.length+256), "File Format:1.10\r\nChannel Count:1\r\nSample Rate:%s\r\nHigh Level:%g\r\nLow Level:%g\r\nMarker Point:%d\r\n"+
			"Data Type:\"short\"\r\nFilter:\"OFF\"\r\nData Points:%d\r\nData:\r\n", plain(r.rateHz()), level, -level, cmp.Or(c.markerUntil, c.length/2), c.length)
		for k := range c.length {
			data = append(strconv.AppendInt(data, int64(s.code(c.at(k))), 10), '\r', '\n')
		}
		return data
	})
}
