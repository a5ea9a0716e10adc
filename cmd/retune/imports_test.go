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

// floors lists the top folders from the ground up. A package imports only its own floor and those
// before it.
var floors = []string{
	"internal", "calibration", "awg", "predistort", "simulator", "optimizer",
	"job", "learn", "report", "daemon", "cmd", "bench", "examples",
}

// barred lists what a floor may not import, although it lies below.
var barred = map[string][]string{
	"awg":        {"calibration"},
	"predistort": {"awg"},
	"simulator":  {"awg"},
	"optimizer":  {"awg"},
}

// pure lists the packages that, with those inside them, use no file, clock or network.
var pure = []string{"simulator", "optimizer", "daemon/internal/core"}

// importsByPackage returns what the source of each folder imports.
func importsByPackage(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	for _, file := range sourceFiles(t) {
		parsed, err := parser.ParseFile(token.NewFileSet(), testenv.Root(file), nil, parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}

		folder := path.Dir(file)
		for _, spec := range parsed.Imports {
			imports[folder] = append(imports[folder], strings.Trim(spec.Path.Value, `"`))
		}
	}
	return imports
}

func topFolder(path string) string {
	top, _, _ := strings.Cut(path, "/")
	return top
}

func TestImportsRunOneWay(t *testing.T) {
	for from, imports := range importsByPackage(t) {
		floor := slices.Index(floors, topFolder(from))
		if floor < 0 {
			t.Errorf("%s is on no floor", from)
			continue
		}

		for _, imported := range imports {
			to, ours := strings.CutPrefix(imported, module)
			above := slices.Index(floors, topFolder(to)) > floor
			if ours && (above || slices.Contains(barred[floors[floor]], topFolder(to))) {
				t.Errorf("%s imports %s", from, to)
			}
		}
	}
}

func TestPurePackagesReachNoFileClockOrNetwork(t *testing.T) {
	imports := importsByPackage(t)
	for from := range imports {
		if !slices.ContainsFunc(pure, func(p string) bool { return strings.HasPrefix(from+"/", p+"/") }) {
			continue
		}

		// What it reaches through the leaves counts too.
		for reached := []string{from}; len(reached) > 0; reached = reached[1:] {
			for _, imported := range imports[reached[0]] {
				if leaf, ok := strings.CutPrefix(imported, module+"internal/"); ok {
					reached = append(reached, "internal/"+leaf)
				}
				if slices.Contains([]string{"os", "time", "net", "io"}, topFolder(imported)) {
					t.Errorf("%s reaches %s", from, imported)
				}
			}
		}
	}
}
