package awg

import (
	"encoding/binary"
	"math"
	"runtime"
	"slices"

	"example.com/retune/internal/parallel"
)

// The words that files and uploads have in common. All are little-endian.

// inPieces spreads the work on a long record over the cores.
func inPieces(samples []complex128, work func(piece []complex128, first int)) {
	const size = 1 << 15
	parallel.For((len(samples)+size-1)/size, runtime.GOMAXPROCS(0), func(i int) { work(samples[i*size:min((i+1)*size, len(samples))], i*size) })
}

// extend appends n zeros, and returns them too.
func extend(dst []byte, n int) (whole, added []byte) {
	whole = append(dst, make([]byte, n)...)
	return whole, whole[len(dst):]
}

// weights pick the channel's part out of a sample, scaled, without a branch.
func (c channel) weights(scale float64) (i, q float64) {
	if c.quadrature {
		return 0, scale
	}
	return scale, 0
}

// nearest rounds by addition, which is several times as fast as math.Round: past 2⁵² a float's low bits are an integer.
func nearest(v float64) uint16 { return uint16(math.Float64bits(v + 0x1.8p52)) }

func (c channel) appendFloats(dst []byte) []byte {
	dst, words := extend(slices.Grow(dst, 4*c.length+min(len(c.markers), 1)*c.length), 4*c.length)
	for k := range c.samples {
		binary.LittleEndian.PutUint32(words[4*k:], math.Float32bits(float32(c.at(k))))
	}
	return dst
}

func (c channel) appendMarkers(dst []byte, bit int) []byte {
	dst, markers := extend(dst, c.length)
	for _, s := range c.markers {
		for k := s.first; k < s.end; k++ {
			markers[k] = 1 << bit
		}
	}
	return dst
}

// appendWords appends zero + code<<shift in 16 bits, with marker set in those of the marker's samples.
func (c channel) appendWords(dst []byte, bits, shift int, zero, marker uint16) []byte {
	dst, words := extend(dst, 2*c.length)
	inPieces(c.samples, func(piece []complex128, first int) {
		i, q := c.weights(symmetric(bits).perUnit)
		out, step := words[2*first:][:2*len(piece)], uint16(1)<<shift
		for k, v := range piece {
			binary.LittleEndian.PutUint16(out[2*k:2*k+2], zero+step*nearest(i*real(v)+q*imag(v)))
		}
	})
	for k := len(c.samples); k < c.length; k++ {
		binary.LittleEndian.PutUint16(words[2*k:], zero)
	}
	for _, s := range c.markers {
		for k := s.first; k < s.end; k++ {
			binary.LittleEndian.PutUint16(words[2*k:], binary.LittleEndian.Uint16(words[2*k:])|marker)
		}
	}
	return dst
}

func (c channel) appendAWG5014(dst []byte) []byte { return c.appendWords(dst, 14, 0, 8191, 1<<14) }

func (c channel) appendM8190A(dst []byte, bits int) []byte {
	return c.appendWords(dst, bits, 16-bits, 0, 1)
}

func (c channel) appendM8195A(dst []byte) []byte {
	dst, words := extend(dst, c.length)
	inPieces(c.samples, func(piece []complex128, first int) {
		i, q := c.weights(symmetric(8).perUnit)
		out := words[first:][:len(piece)]
		for k, v := range piece {
			out[k] = byte(nearest(i*real(v) + q*imag(v)))
		}
	})
	return dst
}
