package daemon

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"os"
	"path/filepath"

	"example.com/retune/calibration"
	"example.com/retune/internal/text"
)

// An upload is the body of a request that sends a calibration.
type upload struct {
	contentType string
	body        []byte
}

// split returns the calibration and its files. A multipart body has the part "calibration", and one
// part for each file under the name that the calibration gives it. Any other body is the
// calibration alone.
func (u upload) split() (document []byte, files map[string][]byte, err error) {
	body := u.body
	kind, parameters, _ := mime.ParseMediaType(u.contentType)
	if kind != "multipart/form-data" {
		return body, nil, nil
	}
	const mostFiles = 4096
	files = map[string][]byte{}
	for parts := multipart.NewReader(bytes.NewReader(body), parameters["boundary"]); ; {
		part, err := parts.NextPart()
		if errors.Is(err, io.EOF) && files["calibration"] != nil {
			return files["calibration"], files, nil
		} else if err != nil || len(files) > mostFiles {
			return nil, nil, fmt.Errorf(
				`the multipart body must be whole, with a part named "calibration" and at most %d files`,
				mostFiles)
		}
		if files[part.FormName()], err = io.ReadAll(part); err != nil {
			return nil, nil, fmt.Errorf("part %s: %w", text.Excerpt(part.FormName()), err)
		}
	}
}

// confined opens what a calibration from the API names: a file that came with it, one that the
// calibration in force has already, or one inside the calibration's folder, where no link may lead
// out.
func confined(uploaded, inForce map[string][]byte, folder string) calibration.Opener {
	return func(name string) ([]byte, error) {
		local := filepath.IsLocal(filepath.FromSlash(name))
		if data, ok := uploaded[name]; ok && (local || inForce[name] != nil) {
			return data, nil
		}
		if data, ok := inForce[name]; ok {
			return data, nil
		}
		if !local {
			return nil, fmt.Errorf(
				"%s is outside the calibration's folder; move it there, or send it with the request under a plain name",
				text.Excerpt(name))
		}
		root, err := os.OpenRoot(folder)
		if err != nil {
			return nil, err
		}
		defer root.Close()
		return text.ReadWith(root.Stat, root.Open, filepath.FromSlash(name))
	}
}

// bounded refuses, before they are parsed, new files that together would take too much memory.
func bounded(open calibration.Opener, inForce map[string][]byte) calibration.Opener {
	var size, words int
	return func(name string) ([]byte, error) {
		data, err := open(name)
		if err != nil || bytes.Equal(data, inForce[name]) {
			return data, err
		}

		size += len(data)
		words += countWords(data)
		if size > maxAttachedBytes || words > maxAttachedWords {
			return nil, fmt.Errorf(
				"with %s the new files have %d MB and %d numbers, over the limit of "+
					"%d MB or %d; cut the sweeps to the band that matters",
				text.Excerpt(name),
				size>>20,
				words,
				maxAttachedBytes>>20,
				maxAttachedWords,
			)
		}
		return data, nil
	}
}

// countWords returns how many numbers a measurement file can hold at most.
func countWords(data []byte) (words int) {
	inWord := false
	for _, b := range data {
		parts := b <= ' ' || b == ',' || b == ';'
		if !parts && !inWord {
			words++
		}
		inWord = !parts
	}
	return words
}
