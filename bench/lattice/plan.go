package main

import "fmt"

// The lattice is a checkerboard of lower and higher qubits. The four neighbours of a qubit take
// four different steps above their band's floor, so that no two collide, and no two reach their
// crossing with it at the same flux. A CZ's coupler moves that crossing by 10 MHz.
type bands struct {
	lowerStepGHz, higherFloorGHz, higherStepGHz float64
}

var (
	// Neighbours are 63 to 186 MHz apart, inside the anharmonicity.
	spaced = bands{lowerStepGHz: 0.014, higherFloorGHz: 4.105, higherStepGHz: 0.027}
	// One pair in sixteen is only 41 MHz apart, which is within the band of an X.
	crowded = bands{lowerStepGHz: 0.018, higherFloorGHz: 4.095, higherStepGHz: 0.03}
)

const (
	lowerFloorGHz = 4.00

	lowerAnharmonicityMHz  = -210
	higherAnharmonicityMHz = -220
	lowerCouplingMHz       = 80.2
	higherCouplingMHz      = 83.0

	// The four couplers of a qubit differ too.
	couplerFloorGHz         = 5.33
	couplerStepGHz          = 0.04
	couplerAnharmonicityMHz = -90

	// Fabrication leaves no two qubits alike, so no gate is a copy of another.
	scatterGHz = 0.002
)

type qubit struct {
	name   string
	higher bool
	// plannedGHz is the dressed frequency, and bareGHz is above it by what the couplers push.
	plannedGHz, bareGHz           float64
	anharmonicityMHz, couplingMHz float64
}

type coupler struct {
	name          string
	higher, lower *qubit
	ghz           float64
}

// plan lays out a square lattice with a coupler on each edge. scatter draws from −1 to 1.
func (b bands) plan(rows, columns int, scatter func() float64) (qubits []*qubit, couplers []coupler) {
	for row := range rows {
		for column := range columns {
			q := b.newQubit(row, column)
			q.plannedGHz += scatterGHz * scatter()
			q.bareGHz = q.plannedGHz

			if column > 0 {
				couplers = append(couplers, join(qubits[len(qubits)-1], q, column%2))
			}
			if row > 0 {
				couplers = append(couplers, join(qubits[len(qubits)-columns], q, 2+row%2))
			}
			qubits = append(qubits, q)
		}
	}
	return qubits, couplers
}

func (b bands) newQubit(row, column int) *qubit {
	// Along the diagonals each band is a square lattice of its own, which is tiled two by two.
	step := float64(2*((row+column)/2%2) + (row+3*column)/2%2)

	q := &qubit{
		name:             fmt.Sprintf("q%d_%d", row, column),
		higher:           (row+column)%2 == 1,
		plannedGHz:       lowerFloorGHz + step*b.lowerStepGHz,
		anharmonicityMHz: lowerAnharmonicityMHz,
		couplingMHz:      lowerCouplingMHz,
	}
	if q.higher {
		q.plannedGHz = b.higherFloorGHz + step*b.higherStepGHz
		q.anharmonicityMHz = higherAnharmonicityMHz
		q.couplingMHz = higherCouplingMHz
	}
	return q
}

// join returns the coupler of two neighbours, and raises their bare frequencies by its push.
func join(a, b *qubit, step int) coupler {
	c := coupler{
		name:   "c" + a.name[1:] + "_" + b.name[1:],
		higher: a,
		lower:  b,
		ghz:    couplerFloorGHz + couplerStepGHz*float64(step),
	}
	if b.higher {
		c.higher, c.lower = b, a
	}

	for _, q := range []*qubit{a, b} {
		q.bareGHz += q.couplingMHz * q.couplingMHz * c.perMHz(q.plannedGHz) / 1e3
	}
	return c
}

// perMHz is 1/Δ + 1/Σ, for the difference and the sum of the coupler's frequency and another.
func (c coupler) perMHz(ghz float64) float64 { return (1/(c.ghz-ghz) + 1/(c.ghz+ghz)) / 1e3 }

// directMHz is the coupling of the two qubits that cancels their exchange through the idle coupler
// (Yan et al., arXiv 1803.09813). That can be exact at one frequency only. It is the higher qubit's
// 1–2 transition, which the lower one passes or nears in its CZ with any other neighbour.
func (c coupler) directMHz() float64 {
	crossingGHz := c.higher.plannedGHz + c.higher.anharmonicityMHz/1e3
	return c.higher.couplingMHz * c.lower.couplingMHz * c.perMHz(crossingGHz)
}
