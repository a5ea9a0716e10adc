package simulator

import (
	"context"
	"math"
	"slices"

	"example.com/retune/internal/kernel"
	"example.com/retune/internal/propagator"
	"example.com/retune/simulator/internal/adiabatic"
	"example.com/retune/simulator/internal/conserving"
)

// An evolution takes the Hamiltonian's coefficients, indexed [node][term], to blocks of states.
type evolution interface {
	Evolve(dst []float64, coefficients []complex128)
	Trajectory(coefficients []complex128, after []int, visit func(i int, block []float64))
}

// shiftsGHz returns a perturbation's, for the first of the model's qubits.
func (s *Simulator) shiftsGHz(under Perturbation) []float64 {
	own := under.ShiftsGHz[:min(len(under.ShiftsGHz), len(s.setup.Qubits))]
	spectators := under.spectatorsGHz[:min(len(under.spectatorsGHz), s.model.Qubits-len(own))]
	return slices.Concat(own, spectators)
}

// propagator evolves the first columns of the target's input states, in the dressed basis.
func (s *Simulator) propagator(r resolution, over span, under Perturbation, columns int,
) *propagator.Propagator {
	energies := make([]float64, len(r.states))
	for i, state := range r.states {
		energies[i] = s.model.EnergiesGHz[state]
		for qubit, shift := range s.shiftsGHz(under) {
			energies[i] += shift * float64(s.model.Level(state, qubit))
		}
	}

	return propagator.New(propagator.System{
		EnergiesGHz: energies,
		Operators:   r.operators,
		Initial:     s.target.initial,
		Columns:     columns,
		StartNS:     over.startNS,
		StepNS:      over.stepNS,
		Steps:       over.steps,
	}, kernel.Best())
}

// inClosedForm is [Simulator.propagator] for a resolution with a table.
func (s *Simulator) inClosedForm(r resolution, over span, under Perturbation) *conserving.Propagator {
	return r.table.NewPropagator(conserving.System{
		ShiftsGHz: s.shiftsGHz(under),
		StartNS:   over.startNS,
		StepNS:    over.stepNS,
		Steps:     over.steps,
	})
}

// evolution is [Simulator.propagator] in whichever basis the resolution asks for. It stops when ctx
// ends.
func (s *Simulator) evolution(
	ctx context.Context, r resolution, over span, under Perturbation, columns int,
) (evolution, propagator.Layout) {
	if r.table != nil {
		p := s.inClosedForm(r, over, under)
		p.Done = ctx.Done()
		return p, p.Layout
	}
	if !r.followsFlux {
		p := s.propagator(r, over, under, columns)
		p.Done = ctx.Done()
		return p, p.Layout
	}

	var lines []adiabatic.Line
	for _, t := range s.terms {
		lines = append(lines, adiabatic.Line{Mode: t.mode, Flux: t.flux()})
	}
	p := adiabatic.New(adiabatic.System{
		Model:     s.model,
		Lines:     lines,
		ShiftsGHz: s.shiftsGHz(under),
		Initial:   s.target.initial,
		Columns:   columns,
		StartNS:   over.startNS,
		StepNS:    over.stepNS,
		Steps:     over.steps,
	})
	p.Done = ctx.Done()
	return p, p.Layout
}

// tunesJunction reports whether a flux line acts on the circuit.
func (s *Simulator) tunesJunction() bool {
	tunes := func(t term) bool { return t.fluxMap != nil }
	return s.model.Circuit && slices.ContainsFunc(s.terms, tunes)
}

// followingPhaseErrorRad is the error allowed in the phases that the fast terms give, which is an
// infidelity of about 1e-8.
const followingPhaseErrorRad = 2e-4

// A coupling g at a detuning Δ shifts a level by g²/Δ. If Δ turns by θ in a step, the Runge-Kutta
// rule misses that by a share of θ⁴ over this divisor, which was measured.
const shiftDivisor = 600

// following is the full resolution of a circuit under flux, for drives with the given peaks. It
// keeps every element in the basis that follows the flux, so only the step is to choose. The
// fastest terms are those that make or take two excitations.
func (s *Simulator) following(peaks []float64) resolution {
	highestGHz := make([]float64, len(s.model.Modes))
	for mode := range highestGHz {
		energies := s.model.Mode(mode).EnergiesGHz
		highestGHz[mode] = max(energies[1], energies[2]-energies[1])
	}

	// Each fast term of strength g shifts the levels by about g² over its frequency.
	var squaresGHz2 float64
	for _, c := range s.model.Couplings() {
		squaresGHz2 += c.StrengthGHz * c.StrengthGHz
	}
	fastestGHz := 2 * slices.Max(highestGHz)
	for _, t := range s.terms {
		for _, p := range t.paths {
			level := p.strength * peaks[p.drive]
			if t.flux() {
				_, riseGHz := t.excursionGHz(level)
				fastestGHz = max(fastestGHz, 2*(highestGHz[t.mode]+riseGHz))
			} else {
				squaresGHz2 += t.peakGHz(level) * t.peakGHz(level)
				fastestGHz = max(fastestGHz, highestGHz[t.mode]+s.channels[p.drive].CarrierGHz)
			}
		}
	}

	phaseRad := 2 * math.Pi * s.windowNS * squaresGHz2 / fastestGHz
	radPerStep := math.Pow(shiftDivisor*followingPhaseErrorRad/phaseRad, 0.25)
	cyclesPerStep := min(passbandCyclesPerStep, radPerStep/(2*math.Pi))
	if s.passesJumps(fastestGHz) {
		cyclesPerStep = min(cyclesPerStep, passbandCyclesPerStep/2)
	}

	r := s.keep(nil, true, cyclesPerStep/fastestGHz)
	r.followsFlux = true
	return r
}
