package learn

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"

	"example.com/retune/calibration"
	"example.com/retune/learn/internal/round"
	"example.com/retune/simulator/probe"
)

// A Lab plays rounds on a simulated chip, with its decoherence, shot noise, and a readout that errs
// and only tells the ground state from all others. It is safe for concurrent use.
type Lab struct {
	mu     sync.Mutex
	chip   *calibration.Device
	random *rand.Rand
}

// The simulated readout's errors.
const readOneFromZero, readZeroFromOne = 0.02, 0.05

// NewLab returns a lab whose chip is exactly what a calibration says.
func NewLab(chip *calibration.Device, seed uint64) *Lab {
	return &Lab{chip: chip, random: rand.New(rand.NewPCG(seed, 2))}
}

// Replace puts another chip in the lab, as a drift does.
func (l *Lab) Replace(chip *calibration.Device) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.chip = chip
}

// Play takes the content of a round's experiments.json, and returns that of its counts.csv.
func (l *Lab) Play(experiments []byte) ([]byte, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.chip == nil {
		return nil, errors.New("the lab has no chip")
	}

	plan, err := round.Parse(ExperimentsFile, experiments, l.chip)
	if err != nil {
		return nil, err
	}
	sequences := plan.Sequences()
	for i, e := range plan.Experiments {
		for _, qubit := range e.Measure {
			sequences[i].Readings = append(
				sequences[i].Readings,
				probe.Reading{Qubit: qubit, Level: 1},
			)
		}
	}
	populations, err := probe.Populations(l.chip, sequences)
	if err != nil {
		return nil, err
	}

	rows := [][]string{{"experiment", "qubit", "n0", "n1"}}
	for _, e := range plan.Experiments {
		for _, qubit := range e.Measure {
			excited := populations[len(rows)-1]
			chance := excited*(1-readZeroFromOne) + (1-excited)*readOneFromZero
			ones := int(distuv.Binomial{N: float64(e.Shots), P: chance, Src: l.random}.Rand())
			rows = append(rows, []string{e.ID, qubit, fmt.Sprint(e.Shots - ones), fmt.Sprint(ones)})
		}
	}

	var counts bytes.Buffer
	err = csv.NewWriter(&counts).WriteAll(rows)
	return counts.Bytes(), err
}

// Chip returns the calibration that the lab plays on.
func (l *Lab) Chip() *calibration.Device {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.chip
}
