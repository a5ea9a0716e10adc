// Package text is the one place where users' bytes become text, numbers and names.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxFileBytes bounds every file that is read.
const MaxFileBytes = 128 << 20

// ReadFile reads a regular file, and refuses one over [MaxFileBytes] unread.
func ReadFile(path string) ([]byte, error) { return ReadWith(os.Stat, os.Open, path) }

// ReadWith is [ReadFile] through other functions, such as those of an [os.Root].
func ReadWith(stat func(string) (fs.FileInfo, error), open func(string) (*os.File, error), path string) ([]byte, error) {
	info, err := stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s: %w; check the path, which is relative to the file that names it", path, fs.ErrNotExist)
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file; name a file", path)
	case info.Size() > MaxFileBytes:
		return nil, fmt.Errorf("%s has %d MB, over the limit of %d MB; cut it to the part that matters", path, info.Size()>>20, MaxFileBytes>>20)
	}
	f, err := open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	content := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	_, err = content.ReadFrom(io.LimitReader(f, MaxFileBytes))
	return content.Bytes(), err
}

// Decode returns UTF-8 with LF line ends. It takes UTF-8, UTF-16 and UTF-32, and reads anything else as Windows-1252,
// of which Latin-1 is a part.
func Decode(data []byte) (string, error) {
	data = bytes.TrimPrefix(data, []byte("\xef\xbb\xbf"))
	if e := encodingOf(data); e != nil {
		var err error
		if data, err = e.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	}
	s := strings.TrimRight(string(data), "\x1a")
	if strings.ContainsRune(s, 0) {
		return "", errors.New("it is binary, or was only half written; save it as text")
	}
	for _, swap := range [][2]string{{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}, {"\ufeff", ""}, {"\u00a0", " "}} {
		s = strings.ReplaceAll(s, swap[0], swap[1])
	}
	return s, nil
}

func encodingOf(data []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case starts("\xff\xfe"), len(data) >= 4 && data[0] != 0 && data[1] == 0 && data[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), len(data) >= 4 && data[0] == 0 && data[1] != 0 && data[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case !utf8.Valid(data):
		return charmap.Windows1252
	}
	return nil
}

// Number parses a decimal number, with a point or a comma, or NaN or an infinity.
func Number(s string) (float64, bool) {
	s = strings.Replace(strings.ReplaceAll(s, "\u2212", "-"), ",", ".", 1)
	v, err := strconv.ParseFloat(s, 64)
	return v, (err == nil || errors.Is(err, strconv.ErrRange)) && !strings.ContainsAny(s, "xX_")
}

// Excerpt quotes some text for a message, cut to a length that fits one. It keeps blanks at the
// ends, which may be all that is wrong.
func Excerpt(s string) string { return fmt.Sprintf("%.60q", strings.Trim(s, "\r\n")) }
