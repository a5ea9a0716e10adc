package main

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
)

const module = "example.com/retune/"

// sourceFiles returns the paths of the Go files that are not tests, relative to the repository.
func sourceFiles(t *testing.T) (files []string) {
	err := fs.WalkDir(os.DirFS(testenv.Root()), ".", func(file string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && len(file) > 1 && file[0] == '.' {
			return fs.SkipDir
		} else if strings.HasSuffix(file, ".go") && !strings.HasSuffix(file, "_test.go") {
			files = append(files, file)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func TestImportsRunOneWay(t *testing.T) {
	imports := map[string][]string{}
	for _, file := range sourceFiles(t) {
		parsed, err := parser.ParseFile(token.NewFileSet(), testenv.Root(file), nil, parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		for _, spec := range parsed.Imports {
			imports[path.Dir(file)] = append(imports[path.Dir(file)], strings.Trim(spec.Path.Value, `"`))
		}
	}
	allowed := map[string]string{
		"calibration": "", "awg": "", "predistort": "calibration", "optimizer": "calibration predistort",
		"job": "calibration predistort optimizer awg", "daemon": "calibration predistort optimizer awg job",
	}
	for from := range imports {
		layer, _, _ := strings.Cut(from, "/")
		below, isLayer := allowed[layer]
		if !isLayer && !slices.Contains([]string{"cmd", "internal", "bench", "examples"}, layer) {
			t.Errorf("%s is in no layer", from)
		}
		// What it reaches through internal packages counts too.
		for reached := []string{from}; isLayer && len(reached) > 0; reached = reached[1:] {
			for _, to := range imports[reached[0]] {
				own, ours := strings.CutPrefix(to, module)
				switch top, _, _ := strings.Cut(own, "/"); {
				case ours && top == "internal":
					reached = append(reached, own)
				case ours && top != layer && !slices.Contains(strings.Fields(below), top):
					t.Errorf("%s reaches %s", from, own)
				case layer == "optimizer" && slices.Contains([]string{"os", "time", "net", "io"}, top):
					t.Errorf("%s reaches %s, and must be pure", from, to)
				}
			}
		}
	}
}
