package main

import (
	"cmp"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

var record = flag.Bool("record", false, "add what is new to the released surface")

// signature leaves out the parameters' names, which no caller depends on.
func signature(f *ast.FuncType) string {
	list := func(fields *ast.FieldList) (names []string) {
		for i := 0; fields != nil && i < len(fields.List); i++ {
			names = append(names, slices.Repeat([]string{types.ExprString(fields.List[i].Type)}, max(len(fields.List[i].Names), 1))...)
		}
		return names
	}
	return fmt.Sprintf("(%s) (%s)", strings.Join(list(f.Params), ", "), strings.Join(list(f.Results), ", "))
}

func typeSurface(s *ast.TypeSpec) (lines []string) {
	structure, ok := s.Type.(*ast.StructType)
	if !ok {
		return []string{"type " + s.Name.Name + " " + types.ExprString(s.Type)}
	}
	for _, f := range structure.Fields.List {
		kind := types.ExprString(f.Type)
		if f.Tag != nil {
			kind += " " + regexp.MustCompile(`,\w+`).ReplaceAllString(f.Tag.Value, "")
		}
		if f.Names == nil {
			lines = append(lines, s.Name.Name+" embeds "+kind)
		}
		for _, name := range f.Names {
			if name.IsExported() {
				lines = append(lines, s.Name.Name+"."+name.Name+" "+kind)
			}
		}
	}
	return append(lines, "type "+s.Name.Name+" struct")
}

func goSurface(t *testing.T) (lines []string) {
	for _, file := range sourceFiles(t) {
		parsed, err := parser.ParseFile(token.NewFileSet(), testenv.Root(file), nil, 0)
		if err != nil || strings.Contains(file, "internal/") || parsed.Name.Name == "main" {
			continue
		}
		add := func(found ...string) {
			for _, line := range found {
				lines = append(lines, "go "+path.Dir(file)+": "+line)
			}
		}
		ast.Inspect(parsed, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.FuncDecl:
				if receiver := "Any"; n.Name.IsExported() {
					if n.Recv != nil {
						receiver = types.ExprString(n.Recv.List[0].Type)
					}
					if ast.IsExported(strings.TrimPrefix(receiver, "*")) {
						add(strings.Replace("func "+receiver+"."+n.Name.Name, "Any.", "", 1) + signature(n.Type))
					}
				}
				return false
			case *ast.TypeSpec:
				if n.Name.IsExported() {
					add(typeSurface(n)...)
				}
			case *ast.ValueSpec:
				for i, name := range n.Names {
					if name.IsExported() {
						add(name.Name + " = " + types.ExprString(n.Values[i]))
					}
				}
			}
			return true
		})
	}
	return slices.Concat(lines, throughAliases(lines))
}

// throughAliases returns what a package offers by an alias for a type or a constant of another.
func throughAliases(lines []string) (offered []string) {
	alias := regexp.MustCompile(`^go (\S+): (?:type )?(\w+) (?:= )?([a-z]\w*)\.(\w+)$`)
	for _, line := range lines {
		m := alias.FindStringSubmatch(line)
		if m == nil {
			continue
		}

		here, name, there, original := m[1], m[2], m[3], m[4]
		member := regexp.MustCompile(`^go ` + there + `: ((?:type |func \*?)?)` + original + `([. ].*)$`)
		for _, other := range lines {
			if member.MatchString(other) {
				offered = append(offered, member.ReplaceAllString(other, "go "+here+": ${1}"+name+"${2}"))
			}
		}
	}
	return offered
}

func commandSurface() (lines []string) {
	everyCommand(rootCommand(), func(cmd *cobra.Command) {
		lines = append(lines, "command "+strings.TrimSuffix(cmd.UseLine(), " [flags]"))
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			lines = append(lines, fmt.Sprintf("flag %s --%s %s", cmd.CommandPath(), f.Name, f.Value.Type()))
		})
	})
	return lines
}

func routeSurface(t *testing.T) (lines []string) {
	_, url := launch(t, exampleFolder(t), serveLine...)
	document := get[struct {
		Paths map[string]map[string]struct {
			Parameters []struct{ Name, In string }
		}
		Components struct {
			Schemas map[string]struct{ Properties map[string]map[string]any }
		}
	}](t, api.Client{URL: url}, "/openapi.json")
	manual := testenv.Read(t, testenv.Root("docs/api.md"))
	for route, methods := range document.Paths {
		for method, operation := range methods {
			line := strings.ToUpper(method) + " " + route
			if lines = append(lines, "route "+line); !strings.Contains(manual, "`"+line+"`") {
				t.Errorf("docs/api.md lacks %s", line)
			}
			for _, p := range operation.Parameters {
				lines = append(lines, "route "+line+" "+p.In+" "+p.Name)
			}
		}
	}
	for name, schema := range document.Components.Schemas {
		for key, property := range schema.Properties {
			lines = append(lines, fmt.Sprint("body ", name, ".", key, " ", cmp.Or[any](property["$ref"], fmt.Sprint(property["type"]))))
		}
	}
	for _, metric := range regexp.MustCompile(`(?:send\("|Name: +"retune_)(\w+)`).FindAllStringSubmatch(testenv.Read(t, testenv.Root("daemon/metrics.go")), -1) {
		lines = append(lines, "metric retune_"+metric[1])
	}
	return lines
}

func pythonSurface(t *testing.T) (lines []string) {
	for _, file := range []string{"_client.py", "_types.py"} {
		var class string
		for _, m := range regexp.MustCompile(`(?m)^class (\w+)|^    def ([a-z]\w*|__init__)\(((?s).*?)\) ->|^    ([a-z]\w*): `).FindAllStringSubmatch(testenv.Read(t, testenv.Root("python/src/retune_client", file)), -1) {
			if class = cmp.Or(m[1], class); m[1] == "" {
				lines = append(lines, "python "+class+"."+m[2]+m[4])
			}
			for i, parameter := range regexp.MustCompile(`(\w+):`).FindAllStringSubmatch(m[3], -1) {
				lines = append(lines, fmt.Sprintf("python %s.%s argument %d %s", class, m[2], i+1, parameter[1]))
			}
		}
	}
	return lines
}

// The surface of the first release, which never changes, and what has been added to it.
const (
	releasedSurface = "testdata/released/surface.txt"
	addedSurface    = "testdata/released/surface-2.txt"
)

func linesOf(t *testing.T, file string) []string {
	return strings.FieldsFunc(testenv.Read(t, file), func(r rune) bool { return r == '\n' || r == '\r' })
}

func TestSurfaceOnlyGrows(t *testing.T) {
	now := slices.Concat(goSurface(t), commandSurface(), routeSurface(t), pythonSurface(t))
	released := linesOf(t, releasedSurface)

	if *record {
		added := slices.DeleteFunc(slices.Clone(now), func(line string) bool {
			return slices.Contains(released, line)
		})
		slices.Sort(added)
		testenv.Write(t, ".", addedSurface, strings.Join(slices.Compact(added), "\n")+"\n")
	}

	pinned := slices.Concat(released, linesOf(t, addedSurface))
	for _, line := range pinned {
		if !slices.Contains(now, line) {
			t.Errorf("this was pinned, and is gone or changed: %s", line)
		}
	}
	for _, line := range now {
		if !slices.Contains(pinned, line) {
			t.Errorf("this is new; if it is meant to stay for good, run this test with -record: %s", line)
		}
	}
}
