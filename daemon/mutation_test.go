package daemon

import (
	"flag"
	"os/exec"
	"path"
	"regexp"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
)

var putBack = flag.Bool("faults", false, "put each known fault back, and expect the histories to fail")

const inCore = "daemon/internal/core/"

// A fault is one edit of the source that breaks a rule. The first twenty are named after the
// scripts that reproduce them.
var faults = []struct{ name, file, sound, faulty string }{
	{"approve_unseen_jump", inCore + "approval.go",
		"return r.ID == id })", "return r.ID >= id })"},
	{"body_kills_daemon", "internal/config/cost.go",
		"if cost(source, isJSON) <= limit {", "if true {"},
	{"correction_counts_twice", inCore + "state.go",
		" && p.Footing == spec.Footing", ""},
	{"correction_lost_on_format", inCore + "state.go",
		" && p.Footing == spec.Footing", " && p.Footing == spec.Footing && p.Basis.Recipe == spec.Basis.Recipe"},
	{"cron_tz_panic", "job/policy.go",
		`!strings.Contains(p.Schedule, " ")`, "false"},
	{"file_edit_reverts_api", inCore + "ledger.go",
		"if before[key] == after[key] {", "if false {"},
	{"front_panel_unnoticed", inCore + "delivery.go",
		"case len(seen.Changed) > 0:", "case false:"},
	{"gate_hold_outputs_switched", inCore + "holds.go",
		" && !slices.ContainsFunc(v.ports(name), disturbs)", " && disturbs != nil"},
	{"history_paging_skips", "daemon/internal/store/events.go",
		`return s.events(gate, after, "ASC", limit)`,
		`list, err := s.events(gate, after, "DESC", limit); slices.Reverse(list); return list, err`},
	{"hold_freezes_undelivered", inCore + "holds.go",
		"if busy {", "if busy && false {"},
	{"jump_lost_by_t1", inCore + "ledger.go",
		"return r.Key == key })", "return r.Key.table() == key.table() })"},
	{"long_hold_eats_rollback", inCore + "state.go",
		"g.Live.number(), g.Previous,", "g.Live.number(),"},
	{"ok_while_retuning", inCore + "survey.go",
		" || j.Basis != spec.Basis", " || j.Basis.Recipe != spec.Basis.Recipe"},
	{"oscillator_move_unannounced", inCore + "oscillator.go",
		"if ghz != 0 {", "if false {"},
	{"page_all_well_with_jump", "daemon/page_concerns.go",
		" + len(c.Jumps)", ""},
	{"patch_typo_is_ok", inCore + "ledger.go",
		"if isQubit &&", "if isQubit && false &&"},
	{"removed_gate_stays_published", inCore + "pulses.go",
		"st.Withdraw = append(st.Withdraw, g.Live)", ""},
	{"siblings_two_oscillators", inCore + "survey.go",
		"if !maps.Equal(g.Live.LOGHz, target) {\n\t\treturn", "if false {\n\t\treturn"},
	{"sim_device_ignores_recalibration", "learn/tuneup/device.go",
		" - (p.Drives[0].CarrierGHz - d.carrierGHz)", ""},
	{"stale_solve_goes_live", inCore + "survey.go",
		"o.Gate == other.Gate && o.Basis == other.Basis &&", "o.Gate == other.Gate &&"},

	{"small steps never add up", inCore + "ledger.go",
		" && !st.Ledger.Trusted[key].watched()", ""},
	{"a review outlasts a newer value", inCore + "ledger.go",
		"st.endReview(key, trigger)\n\t\tswitch", "switch"},
	{"a learning round takes back a patch", inCore + "ledger.go",
		"e.Fitted.Since(e.Prior)", "e.Fitted"},
	{"a rollback goes live unjudged", inCore + "actions.go",
		"if j.Basis != spec.Basis || j.Revision", "if spec == nil || j.Revision"},
	{"a hold gives a pulse that never arrived", inCore + "survey.go",
		"if v.frozen[name] && lagging", "if false && lagging"},
	{"the last push chooses what plays", inCore + "delivery.go",
		"return v.chosen[name] && !seen.Playing && (byJob || !seen.RivalSelected)",
		"return !seen.Playing && (byJob || !seen.Stored || v.chosen[name] && !seen.RivalSelected)"},
	{"lost files count as published", inCore + "files.go",
		"g.Unpublished = true", ""},
	{"a correction of a drift outlasts the drift", inCore + "survey.go",
		"!j.Playable || j.Infidelity > s.enough(spec, g.Live)", "!j.Playable"},
	{"a correction goes in silence", inCore + "pulses.go",
		"st.logLostCorrection(spec.Name, why)", "_ = why"},
	{"a figure ignores a moved oscillator", inCore + "survey.go",
		` && j.Playable && v.leftBehind(spec) == ""`, " && j.Playable"},
	{"an older edit takes back a patch", inCore + "ledger.go",
		"ledger.File[key] = said", "_ = said"},
	{"a restart forgets an approval", inCore + "saved.go",
		"slices.Contains(saved.Approved, name)", "false"},
}

// TestHistoriesFindEachFaultThatIsPutBack compiles each fault in, without touching the source.
func TestHistoriesFindEachFaultThatIsPutBack(t *testing.T) {
	for _, f := range faults {
		source := testenv.Read(t, testenv.Root(f.file))
		if strings.Count(source, f.sound) != 1 {
			t.Errorf("%s: %s no longer has %q just once; update the fault", f.name, f.file, f.sound)
		}
		if !*putBack {
			continue
		}

		t.Run(f.name, func(t *testing.T) {
			folder := t.TempDir()
			faulty := testenv.Write(t, folder, "faulty.go", strings.Replace(source, f.sound, f.faulty, 1))
			overlay := map[string]any{"Replace": map[string]string{testenv.Root(f.file): faulty}}
			pkg := "./daemon"
			if strings.HasPrefix(f.file, inCore) {
				pkg = "./" + path.Dir(f.file)
			}

			cmd := exec.Command("go", "test", "-vet=off", "-overlay",
				testenv.Write(t, folder, "overlay.json", string(encoded(overlay))),
				pkg, "-run", "RandomHistories", "-rapid.shrinktime", "0")
			cmd.Dir = testenv.Root()
			cmd.Env = append(cmd.Environ(), "RETUNE_SOAK=1")
			out, _ := cmd.CombinedOutput()
			found := regexp.MustCompile(`(failed|panic) after \d+ tests: .*`).Find(out)
			if found == nil {
				t.Fatalf("the histories did not find it:\n%.2000s", out)
			}
			t.Logf("%.150s", found)
		})
	}
}
