package learn

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/text"
	"example.com/retune/learn/internal/fit"
	"example.com/retune/learn/internal/round"
)

// The files of a folder, and of each round in it.
const (
	CalibrationFile = "calibration.toml"
	PlotFile        = "fit.svg"
	ExperimentsFile = "experiments.json"
	CountsFile      = "counts.csv"

	reportFile = "report.json"
	pointsFile = "fit.csv"
	startFile  = "start.json"
	lockFile   = ".lock"
)

// RoundFolder returns the path of a round, counted from 1.
func RoundFolder(folder string, number int) string {
	return filepath.Join(folder, fmt.Sprint("round-", number))
}

// A storedRound is one that is in the folder.
type storedRound struct {
	number int
	plan   *round.Plan
	// results is nil until it has been played.
	results []round.Result
	missing []string
	digest  [32]byte
}

// readRounds returns the folder's rounds, in order.
func readRounds(folder string, d *calibration.Device) ([]storedRound, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}

	var rounds []storedRound
	for _, entry := range entries {
		number, _ := strconv.Atoi(strings.TrimPrefix(entry.Name(), "round-"))
		if number < 1 || entry.Name() != fmt.Sprint("round-", number) {
			continue
		}

		r, err := readRound(folder, number, d)
		if err != nil {
			return nil, err
		}
		if r.plan != nil {
			rounds = append(rounds, r)
		}
	}
	slices.SortFunc(rounds, func(a, b storedRound) int { return a.number - b.number })
	return rounds, nil
}

// readRound returns no plan for an empty folder, which a step that was killed can leave.
func readRound(folder string, number int, d *calibration.Device) (storedRound, error) {
	r := storedRound{number: number}
	planPath := filepath.Join(RoundFolder(folder, number), ExperimentsFile)
	countsPath := filepath.Join(RoundFolder(folder, number), CountsFile)
	plan, planErr := text.ReadFile(planPath)
	counts, countsErr := text.ReadFile(countsPath)

	unplayed := errors.Is(countsErr, fs.ErrNotExist)
	if unplayed && errors.Is(planErr, fs.ErrNotExist) {
		return r, nil
	}
	if planErr != nil {
		return r, planErr
	}

	var err error
	if r.plan, err = round.Parse(planPath, plan, d); err != nil || unplayed {
		return r, err
	}
	if countsErr != nil {
		return r, countsErr
	}
	r.results, r.missing, err = r.plan.ParseCounts(countsPath, counts)
	r.digest = sha256.Sum256(fmt.Append(plan, r.results))
	return r, err
}

// starts holds where each group's fit ended, by a digest of all that it rested on. It only saves
// time: a fit without one starts afresh.
type starts map[string]*fit.Start

func readStarts(folder string) starts {
	var saved starts
	data, err := text.ReadFile(filepath.Join(folder, startFile))
	if err != nil || json.Unmarshal(data, &saved) != nil {
		return nil
	}
	return saved
}

// digest identifies a group's prior and some rounds.
func (g *group) digest(rounds []storedRound, holdOut string) string {
	hash := sha256.New()
	given, _ := json.Marshal(g.given) // a valid calibration has only finite numbers
	fmt.Fprintf(hash, "%s %q %q %q", given, g.qubits, g.lines(), holdOut)
	for _, r := range rounds {
		fmt.Fprint(hash, r.number, r.digest)
	}
	return fmt.Sprintf("%.12x", hash.Sum(nil))
}

// writeCalibration also copies the files that its stages name, so that the folder stands alone.
func writeCalibration(folder string, d *calibration.Device) error {
	own := d.WithValues(nil)
	own.Warnings = nil
	for _, name := range text.Keys(own.Lines) {
		for i, stage := range own.Lines[name].Stages {
			if stage.File == "" {
				continue
			}

			// The extension tells the kind of file, and the digest keeps equal names apart.
			content := d.Files[stage.File]
			copied := fmt.Sprintf("line-%.6x%s", sha256.Sum256(content), path.Ext(stage.File))
			if err := atomicfile.Write(filepath.Join(folder, copied), content); err != nil {
				return err
			}
			own.Lines[name].Stages[i].File = copied
		}
	}

	data, err := own.TOML()
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(folder, CalibrationFile), data)
}

// readCalibration returns what an earlier step learned, with the files of a given calibration too,
// or nil if there is none that fits that one.
func readCalibration(folder string, given *calibration.Device) *calibration.Device {
	earlier, err := calibration.Load(filepath.Join(folder, CalibrationFile))
	if err != nil || !slices.Equal(text.Keys(earlier.Lines), text.Keys(given.Lines)) {
		return nil
	}
	if earlier.Files == nil {
		earlier.Files = map[string][]byte{}
	}
	maps.Copy(earlier.Files, given.Files)
	return earlier
}

func writeJSON(path string, v any) error {
	data, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return atomicfile.Write(path, append(data, '\n'))
}

// Submit checks a round's counts, and stores them for the next [Step]. It refuses to replace counts
// that differ.
func Submit(folder string, number int, d *calibration.Device, counts []byte) error {
	r, err := readRound(folder, number, d)
	if err != nil {
		return err
	}
	if r.plan == nil {
		return fmt.Errorf("there is no round %d", number)
	}

	results, _, err := r.plan.ParseCounts(CountsFile, counts)
	if err != nil {
		return err
	}
	if r.results != nil && fmt.Sprint(results) != fmt.Sprint(r.results) {
		return fmt.Errorf("round %d already has other counts", number)
	}
	return atomicfile.Write(filepath.Join(RoundFolder(folder, number), CountsFile), counts)
}
