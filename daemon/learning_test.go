package daemon

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/testenv"
	"example.com/retune/learn"
)

// learnedBefore has an uncertainty, so a run only tracks it, which is quick.
const learnedBefore = `hamiltonian = "kerr"
[qubits.a]
frequency_ghz = 5
anharmonicity_mhz = -250
levels = 3
[lines.da]
drives = "a"
full_scale_mhz = 60
[uncertainty.errors]
"qubits.a.frequency_ghz" = 1e-6
"qubits.a.anharmonicity_mhz" = 0.01
"lines.da.full_scale_mhz" = 0.01
`

func driftedLab(t *testing.T) *learn.Lab {
	chip, err := calibration.Parse(
		"chip",
		[]byte(strings.Replace(learnedBefore, "= 60", "= 61", 1)),
		nil,
	)
	if err != nil {
		t.Fatal(err)
	}
	return learn.NewLab(chip, 0)
}

// play returns the path that a run's next counts go to, and those counts.
func (l *lab) play(chip *learn.Lab, run api.Learning) (path, counts string) {
	path = fmt.Sprintf("/v1/learning/%d/rounds/%d", run.ID, run.Round)
	played, err := chip.Play(call[json.RawMessage](l, "GET", path, nil))
	if err != nil {
		l.Fatal(err)
	}
	return path + "/counts?wait=true", string(played)
}

func TestLearningGoesOnAfterARestartAndIsReviewedIfItJumps(t *testing.T) {
	l, chip := newLab(t, learnedBefore, jobFile+"jump_gain_percent = 1\n"), driftedLab(t)
	l.refused(404, "GET", "/v1/learning", nil, "nothing has been learned")

	run := call[api.Learning](l, "POST", "/v1/learning?wait=true", nil)
	path, counts := l.play(chip, run)
	l.refused(422, "PUT", path, strings.Replace(counts, ",a,", ",a,-1", 1), "counts.csv:2")
	l.refused(409, "POST", "/v1/learning", api.LearningSettings{Shots: 5}, "other settings")
	run = call[api.Learning](l, "PUT", path, counts)

	l.restart()
	again := call[api.Learning](l, "POST", "/v1/learning?wait=true", nil)
	l.want("the run after a restart", [2]any{again.ID, again.Round}, [2]any{run.ID, 2})
	l.want("the round after a repeat", call[api.Learning](l, "PUT", path, counts).Round, 2)

	for run.State == api.LearningWaiting {
		path, counts = l.play(chip, run)
		run = call[api.Learning](l, "PUT", path, counts)
	}
	l.want("the outcome", run.Outcome.Status, "held")
	l.want("the gain in force", l.inForce().Lines["da"].FullScaleMHz, 60.0)

	l.act("POST", "/v1/approve", nil)
	learned := l.inForce()
	gain, sigma := learned.Lines["da"].FullScaleMHz, learned.Uncertainty.Errors["lines.da.full_scale_mhz"]
	if math.Abs(gain-61) > 4*sigma || sigma > 0.05 ||
		l.published("x_a").UncertaintyInfidelity == 0 {
		t.Errorf("the gain is %g ± %g, and the pulse %+v", gain, sigma, l.published("x_a").Result)
	}
}

func TestLearningThatIsGivenUpChangesNothing(t *testing.T) {
	l := newLab(t, learnedBefore, jobFile)
	run := call[api.Learning](l, "POST", "/v1/learning?wait=true", nil)
	path, counts := l.play(driftedLab(t), run)

	l.want(
		"the state",
		call[api.Learning](l, "DELETE", "/v1/learning", nil).State,
		api.LearningStopped,
	)
	l.refused(409, "PUT", path, counts, "not open")
	l.want("the calibration", l.status().Calibration.ID, run.Prior)
	l.want("the next run", call[api.Learning](l, "POST", "/v1/learning", nil).ID, run.ID+1)
}

func TestTheScheduleLearnsThroughTheLabsCommand(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the command is a shell's")
	}

	// The command names its round, and waits until this test has played that.
	const policy = `schedule = "@every 1s"
learn = ["sh", "-c", 'echo "$0" > next; mv next asked; until [ -f "$0/counts.csv" ]; do sleep 0.02; done']
`
	l, chip := newLab(t, learnedBefore, jobFile+policy), driftedLab(t)
	for {
		run, changed := l.daemon.learning()
		if run.State == api.LearningDone || run.State == api.LearningStopped || run.ID > 1 {
			break
		}
		pause(t.Context(), 20*time.Millisecond, changed)

		asked, err := os.ReadFile(l.path("asked"))
		if err != nil || os.Remove(l.path("asked")) != nil {
			continue
		}
		folder := strings.TrimSpace(string(asked))
		counts, _ := chip.Play(
			[]byte(testenv.Read(t, filepath.Join(folder, learn.ExperimentsFile))),
		)
		if err := atomicfile.Write(filepath.Join(folder, learn.CountsFile), counts); err != nil {
			t.Fatal(err)
		}
	}

	if gain := l.inForce().Lines["da"].FullScaleMHz; math.Abs(gain-61) > 0.1 {
		t.Errorf("the gain is %g", gain)
	}
}
