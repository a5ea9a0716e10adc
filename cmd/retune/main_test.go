package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"

	"example.com/retune/awg/sim"
	"example.com/retune/internal/testenv"
)

// TestMain puts this test binary on the PATH as retune.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"retune": main}) }

// launch starts the command, and returns it with the first URL that it prints.
func launch(t *testing.T, folder string, args ...string) (*exec.Cmd, string) {
	t.Helper()
	cmd := exec.Command("retune", args...)
	out, err := cmd.StdoutPipe()
	if cmd.Dir, cmd.Stderr = folder, cmd.Stdout; err != nil || cmd.Start() != nil {
		t.Fatal("it did not start: ", err)
	}
	t.Cleanup(func() { kill(cmd) })
	var said string
	for lines := bufio.NewScanner(out); lines.Scan(); said += lines.Text() {
		if url := regexp.MustCompile(`http://[\d.:]+\d`).FindString(lines.Text()); url != "" {
			go func() { _, _ = io.Copy(io.Discard, out) }()
			return cmd, url
		}
	}
	t.Fatalf("retune %s ended: %s", args, said)
	return nil, ""
}

func kill(cmd *exec.Cmd) { _, _ = cmd.Process.Kill(), cmd.Wait() }

func copyExamples(folder string) error {
	return os.CopyFS(folder+"/examples", os.DirFS(testenv.Root("examples")))
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:   "testdata/scripts",
		Setup: func(env *testscript.Env) error { return copyExamples(env.WorkDir) },
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// edit FILE OLD NEW
			"edit": func(ts *testscript.TestScript, _ bool, args []string) {
				content := ts.ReadFile(args[0])
				if !strings.Contains(content, args[1]) {
					ts.Fatalf("%s has no %q", args[0], args[1])
				}
				ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.Replace(content, args[1], strings.ReplaceAll(args[2], `\n`, "\n"), 1)), 0o644))
			},
			// instrument MODEL sets $ADDRESS.
			"instrument": func(ts *testscript.TestScript, _ bool, args []string) {
				s, err := sim.Start(sim.Options{Model: args[0]})
				ts.Check(err)
				ts.Defer(s.Close)
				ts.Setenv("ADDRESS", s.Address())
			},
		},
	})
}

func everyCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, inner := range cmd.Commands() {
		everyCommand(inner, visit)
	}
}

func TestEveryCommandHasAnExampleWhoseFlagsExist(t *testing.T) {
	everyCommand(rootCommand(), func(cmd *cobra.Command) {
		if cmd.Example == "" {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for line := range strings.Lines(cmd.Example) {
			if args := strings.Fields(line); args[0] == "retune" {
				found, rest, err := rootCommand().Find(args[1:])
				if err != nil || found.ParseFlags(rest) != nil {
					t.Errorf("%q does not parse: %v", line, err)
				}
			}
		}
	})
}
