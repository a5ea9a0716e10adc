package simulator

import (
	"fmt"
	"math"
	"math/cmplx"

	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
	"example.com/retune/simulator/internal/model"
)

// A Target is what a gate must do to its own qubits: a Unitary, or the transfer of the state From
// to the state To.
type Target struct {
	Unitary  [][]complex128
	From, To []complex128
}

// unitaryTolerance admits entries typed to four decimals; what is left is projected away.
const unitaryTolerance = 3e-4

// isometries returns the states that go in and those that must come out, as the columns of two
// matrices.
func (t Target) isometries(qubits int) (in, out cmat.Matrix, err error) {
	size := 1 << qubits
	if t.Unitary == nil {
		in, err = normalized("initial", t.From, size)
		if err != nil {
			return in, out, err
		}
		out, err = normalized("final", t.To, size)
		return in, out, err
	}

	if err := t.checkUnitary(qubits); err != nil {
		return in, out, err
	}
	return cmat.Identity(size), cmat.FromRows(t.Unitary).NearestIsometry(), nil
}

func (t Target) checkUnitary(qubits int) error {
	for _, row := range t.Unitary {
		if len(row) != len(t.Unitary) {
			return fmt.Errorf("the target matrix has %d rows and a row of %d entries; "+
				"it must be square", len(t.Unitary), len(row))
		}
	}
	size := 1 << qubits
	if len(t.Unitary) != size {
		return fmt.Errorf("the target is %d×%[1]d but the gate has %d qubit(s), which need "+
			"%d×%[3]d; list one qubit for each that the target acts on", len(t.Unitary), qubits, size)
	}

	u := cmat.FromRows(t.Unitary)
	gram, identity := u.Adjoint().Times(u), cmat.Identity(size)
	for i, v := range gram.Data {
		miss := cmplx.Abs(v - identity.Data[i])
		if !(miss <= unitaryTolerance) {
			return fmt.Errorf("the target matrix is not unitary: entry (%d, %d) of U†U is off by "+
				"%.2g; check the entries, and give them to five digits or more",
				i/size+1, i%size+1, miss)
		}
	}
	return nil
}

func normalized(which string, amplitudes []complex128, size int) (cmat.Matrix, error) {
	if len(amplitudes) != size {
		return cmat.Matrix{}, fmt.Errorf("the target's %s state has %d amplitudes; "+
			"the gate's qubits need %d", which, len(amplitudes), size)
	}

	v := cmat.Matrix{Rows: size, Cols: 1, Data: amplitudes}
	norm := real(v.Adjoint().Times(v).Data[0])
	if !(math.Abs(norm-1) <= unitaryTolerance) {
		return cmat.Matrix{}, fmt.Errorf("the target's %s state has a squared norm of %.5g; "+
			"normalize it to 1", which, norm)
	}
	return v.NearestIsometry(), nil
}

// A target is a [Target] on all of a model's qubits. The first columns of in must come out as
// those of out.
type target struct {
	in, out cmat.Matrix // unitary
	columns int
	own     cmat.Matrix    // out·in†, without the spectators
	initial [][]complex128 // in, for the propagator; nil for the identity
	wanted  cmat.Matrix    // the first columns of out
	project cmat.Matrix    // out†
	// zzPhases are what ZZ does to each computational state over the window.
	zzPhases []complex128
	// factors are the frame's freedoms, each at the identity.
	factors []factor
}

func newTarget(setup Setup, m *model.Model, windowNS float64) (target, error) {
	in, out, err := setup.Target.isometries(len(setup.Qubits))
	if err != nil {
		return target{}, err
	}

	spectators := cmat.Identity(1 << (m.Qubits - len(setup.Qubits)))
	t := target{
		in:      in.Completed().Kron(spectators),
		out:     out.Completed().Kron(spectators),
		columns: in.Cols * spectators.Cols,
		own:     out.Completed().Times(in.Completed().Adjoint()),
		wanted:  out.Kron(spectators),
	}
	t.project = t.out.Adjoint()
	if setup.Target.Unitary == nil {
		t.initial = t.in.ToRows()
	}

	for state := range 1 << m.Qubits {
		t.zzPhases = append(t.zzPhases, iq.Turn(-m.ZZGHz(state)*windowNS))
	}
	t.factors = newFactors(setup, m.Qubits, t.columns)
	return t, nil
}

// Unitary returns the target on its own qubits. For the transfer of a state, it is one of the
// unitaries that make that transfer.
func (s *Simulator) Unitary() [][]complex128 { return s.target.own.ToRows() }
