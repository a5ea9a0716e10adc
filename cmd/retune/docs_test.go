package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

func pages(t *testing.T) map[string]string {
	paths, _ := filepath.Glob(testenv.Root("docs", "*.md"))
	all := map[string]string{}
	for _, path := range append(paths, testenv.Root("README.md")) {
		all[path] = testenv.Read(t, path)
	}
	return all
}

func freePort(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return fmt.Sprint(listener.Addr().(*net.TCPAddr).Port)
}

// script turns a page's blocks into one shell script. Those that start with "go" are the README's, which CI runs itself.
func script(page string) (shell string) {
	for _, block := range regexp.MustCompile("(?ms)^```(sh|toml|python)\n(.*?)^```").FindAllStringSubmatch(page, -1) {
		file, isFile := strings.CutPrefix(strings.SplitN(block[2], "\n", 2)[0], "# ")
		switch {
		case block[1] == "sh" && !strings.HasPrefix(block[2], "go "):
			shell += block[2]
		case block[1] == "toml" && isFile:
			shell += "cat > " + file + " <<'END'\n" + block[2] + "END\n"
		case block[1] == "python" && os.Getenv("RETUNE_PYTHON") != "":
			shell += "\"$RETUNE_PYTHON\" - <<'END'\n" + block[2] + "END\n"
		}
	}
	return shell
}

func TestEveryCommandOfTheDocsRuns(t *testing.T) {
	for _, tool := range []string{"bash", "curl", "awk", "sed"} {
		if _, err := exec.LookPath(tool); err != nil || runtime.GOOS == "windows" {
			testenv.Missing(t, tool+" on a Unix")
		}
	}
	for path, page := range pages(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			// Each page gets ports of its own, so that it reaches no server but those that it starts.
			port := freePort(t)
			cmd := exec.CommandContext(t.Context(), "bash", "-exc", "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n"+
				strings.NewReplacer("8750", port, "5025", freePort(t)).Replace(script(page)))
			cmd.Dir, cmd.Env, cmd.WaitDelay = exampleFolder(t), append(os.Environ(), "RETUNE_URL=127.0.0.1:"+port, "RETUNE_TOKEN=", "no_proxy=*"), time.Minute
			if out, err := cmd.CombinedOutput(); err != nil {
				t.Errorf("%v\n%s", err, out)
			}
		})
	}
}

func TestLinksOfTheDocsLeadSomewhere(t *testing.T) {
	for path, page := range pages(t) {
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)[)#]`).FindAllStringSubmatch(page, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), link[1])); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
}

func TestDocsNameEveryKeyAndCommand(t *testing.T) {
	var all string
	for _, page := range pages(t) {
		all += page
	}
	var visit func(reflect.Type, string)
	visit = func(of reflect.Type, tag string) {
		switch of.Kind() {
		case reflect.Map, reflect.Slice, reflect.Pointer:
			visit(of.Elem(), tag)
		case reflect.Struct:
			for _, f := range reflect.VisibleFields(of) {
				if key, _, _ := strings.Cut(f.Tag.Get(tag), ","); key != "" && key != "-" {
					if visit(f.Type, tag); !regexp.MustCompile("`[^`\n]*\\b" + key + "\\b").MatchString(all) {
						t.Errorf("no page has the key %s of %s", key, of)
					}
				}
			}
		}
	}
	visit(reflect.TypeFor[job.Job](), "toml")
	visit(reflect.TypeFor[calibration.Device](), "toml")
	visit(reflect.TypeFor[job.Result](), "json")
	for _, cmd := range rootCommand().Commands() {
		if !strings.Contains(all, cmd.CommandPath()) {
			t.Errorf("no page has %s", cmd.CommandPath())
		}
	}
}

func TestDocsNameEveryFlag(t *testing.T) {
	var reference string
	for _, name := range []string{"files.md", "operations.md", "instruments.md"} {
		reference += testenv.Read(t, testenv.Root("docs", name))
	}

	everyCommand(rootCommand(), func(cmd *cobra.Command) {
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			quoted := regexp.MustCompile("`[^`\n]*--" + f.Name + "[ `]")
			if f.Name != "help" && !quoted.MatchString(reference) {
				t.Errorf("the reference lacks --%s of %s", f.Name, cmd.CommandPath())
			}
		})
	})
}

func TestLinksOfTheDocsNameHeadingsThatExist(t *testing.T) {
	all := pages(t)
	punctuation := regexp.MustCompile(`[^\pL\pN -]`)
	anchors := map[string]bool{}
	for path, page := range all {
		for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
			words := punctuation.ReplaceAllString(strings.ToLower(heading[1]), "")
			anchors[path+"#"+strings.ReplaceAll(words, " ", "-")] = true
		}
	}

	links := regexp.MustCompile(`\]\(([^):#]*)(#[^)]+)\)`)
	for path, page := range all {
		for _, link := range links.FindAllStringSubmatch(page, -1) {
			target := path
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			if !anchors[target+link[2]] {
				t.Errorf("%s links to %s%s, which is no heading", path, link[1], link[2])
			}
		}
	}
}

func TestEveryExampleJobIsValid(t *testing.T) {
	jobs, _ := filepath.Glob(testenv.Root("examples/*/job.toml"))
	paper, _ := filepath.Glob(testenv.Root("examples/paper/*.toml"))
	for _, path := range append(jobs, paper...) {
		if out, err := exec.Command("retune", "check", path).CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, out)
		}
	}
}
