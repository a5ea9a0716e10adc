package labstate

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"

	"example.com/retune/internal/text"
)

// An Array is a NumPy array of one or two dimensions. One of one dimension is a single row.
type Array struct {
	Rows, Columns int
	// Values runs row by row. Of complex numbers it holds the real parts.
	Values []float64
}

// At returns an entry, or 0 outside the array.
func (a Array) At(row, column int) float64 {
	if row >= a.Rows || column >= a.Columns {
		return 0
	}
	return a.Values[row*a.Columns+column]
}

var (
	npyType  = text.Pattern(`'descr':\s*'([<>])(f4|f8|i4|i8|c16)'`)
	npyShape = text.Pattern(`'shape':\s*\((\d{1,7}),\s*(\d{1,7})?,?\)`)
	npyOrder = text.Pattern(`'fortran_order':\s*True`)
)

// DecodeNPY reads the base64 of a .npy file, as Qibolab and Qibocal save arrays.
func DecodeNPY(encoded string) (Array, error) {
	data, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(data) < 12 || !bytes.HasPrefix(data, []byte("\x93NUMPY")) {
		return Array{}, errors.New("it is not the base64 of a NumPy array")
	}

	// Version 1 gives the header's length in two bytes, and later ones in four.
	end := 10 + int64(binary.LittleEndian.Uint16(data[8:]))
	if data[6] > 1 {
		end = 12 + int64(binary.LittleEndian.Uint32(data[8:]))
	}
	end = min(end, int64(len(data)))
	header, body := string(data[:end]), data[end:]

	kind := npyType().FindStringSubmatch(header)
	shape := npyShape().FindStringSubmatch(header)
	if kind == nil || shape == nil {
		return Array{}, errors.New("it is not a list or a matrix of numbers")
	}

	a := Array{Rows: 1}
	a.Columns, _ = strconv.Atoi(shape[1])
	if shape[2] != "" {
		a.Rows = a.Columns
		a.Columns, _ = strconv.Atoi(shape[2])
	}
	size, _ := strconv.Atoi(kind[2][1:])
	if len(body) != a.Rows*a.Columns*size {
		return Array{}, fmt.Errorf("its %d bytes are not %d by %d numbers",
			len(body), a.Rows, a.Columns)
	}

	var order binary.ByteOrder = binary.LittleEndian
	if kind[1] == ">" {
		order = binary.BigEndian
	}
	byColumn := npyOrder().MatchString(header)

	a.Values = make([]float64, a.Rows*a.Columns)
	for i := range a.Values {
		stored := i
		if byColumn {
			stored = i%a.Columns*a.Rows + i/a.Columns
		}
		a.Values[i] = npyNumber(body[stored*size:], kind[2], order)
	}
	return a, nil
}

func npyNumber(data []byte, kind string, order binary.ByteOrder) float64 {
	switch kind {
	case "f4":
		return float64(math.Float32frombits(order.Uint32(data)))
	case "i4":
		return float64(int32(order.Uint32(data)))
	case "i8":
		return float64(int64(order.Uint64(data)))
	}
	return math.Float64frombits(order.Uint64(data))
}
