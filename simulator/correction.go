package simulator

import (
	"context"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
)

// A correction makes a reduced model agree with the full one at one set of weights: defect
// correction. The two models differ little, and smoothly, so it holds nearby too. A descent on the
// corrected model, and a new correction where that ends, converge on the full model's optimum.
type correction struct {
	// phases multiply the computational rows, after offset is added to the final states.
	phases []complex128
	offset []float64
	// floor is the infidelity of what the reduced model has no states for.
	floor float64
}

// A Growth says which clusters a correction takes into the model.
type Growth struct {
	// Allowance is the infidelity that those left out may add.
	Allowance float64
	// Work bounds that of each one taken in: see [Superposition.Work].
	Work float64
}

// LeftOut returns the infidelity that the clusters outside the model added at the latest correction,
// and the modes of the one that added most.
func (s *Superposition) LeftOut() (infidelity float64, modes []string) {
	if s.worstCluster == nil {
		return 0, nil
	}
	return s.clusterFloor, s.sim.modesAddedBy(s.worstCluster)
}

// Corrected returns the superposition with a model that, at the given weights, has the outcome that
// the full one gave for them. It fails when ctx ends.
//
// Once the clusters add more to the infidelity than the core has, it takes in those that it can
// afford, so that a search can lower that. It reports whether it did.
func (s *Superposition) Corrected(ctx context.Context, weights []float64, truth *Outcome, g Growth,
) (corrected *Superposition, grown bool, err error) {
	next := *s
	next.around = slices.Clone(s.around)

	own := truth.ownFigures(nil)
	core := own.Infidelity
	excesses := make([]float64, len(truth.around))
	for i, cluster := range truth.around {
		if s.around[i] == nil {
			excesses[i] = truth.excess(own, cluster)
		}
	}

	// A search that spares one spectator would do so at the cost of those that it does not see.
	wanted := floats.Sum(excesses) > max(core, g.Allowance)
	for i := 0; i < len(excesses) && wanted; i++ {
		around := s.reduced.around[i].quickest()
		if s.around[i] != nil || around.sim.work(around.resolution, around.span) > g.Work {
			continue
		}

		next.around[i], err = around.Superpose(ctx, s.waveforms)
		if err != nil {
			return nil, false, err
		}
		excesses[i] = 0
		grown = true
	}

	for i, cluster := range next.around {
		if cluster != nil && truth.foreseen == nil {
			taken := *cluster
			taken.correction = cluster.correct(ctx, weights, truth.around[i])
			next.around[i] = &taken
		}
	}
	next.correction = s.correct(ctx, weights, truth)
	next.clusterFloor = floats.Sum(excesses)
	for _, l := range truth.foreseen {
		next.clusterFloor += max(l[lostProcess], 0)
	}
	if len(excesses) > 0 {
		next.worstCluster = truth.around[floats.MaxIdx(excesses)].sim
	}
	return &next, grown, ctx.Err()
}

// correct returns the correction from the superposition's own model to an outcome.
func (s *Superposition) correct(ctx context.Context, weights []float64, truth *Outcome) *correction {
	e := s.newModelEvolver(Perturbation{})
	e.reset(ctx)
	e.drive(weights)
	e.propagator.Evolve(e.block, e.coefficients)

	columns, computational := s.sim.target.columns, len(s.sim.target.zzPhases)
	own := cmat.New(len(s.resolution.states), columns)
	wanted := cmat.New(len(s.resolution.states), columns)
	c := &correction{offset: make([]float64, len(e.block)), floor: truth.inherited}

	for there, state := range truth.states {
		if truth.sim != s.sim {
			state = s.sim.index(truth.sim.state(state))
		}
		row, kept := slices.BinarySearch(s.resolution.states, state)
		for column := range columns {
			v := truth.layout.At(truth.block, there, column)
			if kept {
				wanted.Row(row)[column] = v
				own.Row(row)[column] = e.layout.At(e.block, row, column)
			} else {
				c.floor += iq.Abs2(v) / float64(columns)
			}
		}
	}

	// The phases of the two models can be far apart, so they are turned, not offset. Those of what
	// has leaked do not count, and follow their column.
	byColumn := make([]complex128, columns)
	for row := range computational {
		for column := range byColumn {
			byColumn[column] += cmplx.Conj(own.Row(row)[column]) * wanted.Row(row)[column]
		}
		c.phases = append(c.phases, relativePhase(wanted.Row(row), own.Row(row)))
	}

	for row := range own.Rows {
		for column, v := range wanted.Row(row) {
			phase := iq.Direction(byColumn[column])
			if row < computational {
				phase = c.phases[row]
			}
			e.layout.Set(c.offset, row, column, cmplx.Conj(phase)*v-own.Row(row)[column])
		}
	}
	return c
}
