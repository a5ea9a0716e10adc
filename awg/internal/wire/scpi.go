// Package wire holds the framing that the transports and the simulated instruments share: SCPI
// messages, ONC RPC records for VXI-11, and HiSLIP messages.
package wire

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// MaxMessage bounds what either side takes from the other.
const MaxMessage = 256 << 20

// AppendBlock appends data as a definite-length block.
func AppendBlock(dst, data []byte) []byte {
	size := strconv.Itoa(len(data))
	return append(fmt.Appendf(dst, "#%d%s", len(size), size), data...)
}

// Quote returns a SCPI string. An instrument's own names pass through here, and may hold anything.
func Quote(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// A Message is a command or a reply: text, and the block that ends it if there is one.
type Message struct {
	Text     string
	Block    []byte
	HasBlock bool
}

// ReadMessage reads up to a line end outside quotes, or to the end of a block. A block is read by
// its count, since it can hold line ends. The next call reads a terminator that follows it as an
// empty message.
func ReadMessage(r *bufio.Reader) (Message, error) {
	var text []byte
	var quote byte
	for len(text) < MaxMessage {
		c, err := r.ReadByte()
		switch {
		case err != nil:
			return Message{Text: string(text)}, err
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '"':
			quote = c
		case c == '\r':
			continue
		case c == '\n':
			return Message{Text: string(text)}, nil
		case c == '#':
			if digits, err := r.Peek(1); err == nil && digits[0] >= '1' && digits[0] <= '9' {
				block, err := readBlock(r)
				return Message{string(text), block, err == nil}, err
			}
		}
		text = append(text, c)
	}
	return Message{}, errors.New("the message does not end")
}

// ErrBlock says that a block's header or length is wrong.
var ErrBlock = errors.New("a block is malformed or cut short")

func readBlock(r *bufio.Reader) ([]byte, error) {
	count, _ := r.ReadByte()
	digits := make([]byte, count-'0')
	if _, err := io.ReadFull(r, digits); err != nil {
		return nil, errors.Join(ErrBlock, err)
	}
	size, err := strconv.ParseUint(string(digits), 10, 32)
	if err != nil {
		return nil, ErrBlock
	}
	block, err := ReadExactly(r, size)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBlock, err)
	}
	return block, nil
}

// ReadExactly reads size bytes, and spends memory only on those that arrive.
func ReadExactly(r io.Reader, size uint64) ([]byte, error) {
	if size > MaxMessage {
		return nil, fmt.Errorf("%d bytes are announced, over the limit of %d", size, MaxMessage)
	}
	data, err := io.ReadAll(io.LimitReader(r, int64(size)))
	if err == nil && uint64(len(data)) < size {
		err = io.ErrUnexpectedEOF
	}
	return data, err
}
