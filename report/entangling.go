package report

import (
	"context"
	"math"
	"math/cmplx"
	"strings"

	"example.com/retune/internal/chart"
)

// plotConditionalPhase shows the phase of |11⟩ against the other three states, which no Z changes.
// The spectators are in their ground state.
func plotConditionalPhase(_ context.Context, p playedPulse) (chart.Figure, error) {
	trace, err := p.graph.Trace(p.pulse.Samples)
	if err != nil {
		return nil, err
	}
	stride := 1 << (len(trace.Qubits) - 2)

	phase := chart.Series{Name: "as played", Color: blue}
	var unwrappedRad float64
	previous := complex(1, 0)
	for k, ns := range trace.TimeNS {
		now := conditional(func(to, from int) complex128 {
			return trace.States[k][from*stride][to*stride]
		})
		unwrappedRad += cmplx.Phase(now * cmplx.Conj(previous))
		previous = now
		addPoint(&phase, ns, unwrappedRad*180/math.Pi)
	}

	panel := chart.Panel{Title: "Conditional phase", X: timeAxis, Y: "phase (degrees)"}
	if p.transfersState() {
		panel.Series = []chart.Series{phase}
		return chart.Figure{panel}, nil
	}

	// The target is drawn on the turn that the pulse ends nearest to.
	u := p.graph.Simulator().Unitary()
	wantedRad := cmplx.Phase(conditional(func(to, from int) complex128 { return u[to][from] }))
	wantedRad = unwrappedRad + math.Remainder(wantedRad-unwrappedRad, 2*math.Pi)
	target := chart.Series{Name: "target", Style: chart.Dashed, Color: chart.Grey}
	addPoint(&target, 0, wantedRad*180/math.Pi)
	addPoint(&target, trace.TimeNS[len(trace.TimeNS)-1], wantedRad*180/math.Pi)

	panel.Series = []chart.Series{target, phase}
	return chart.Figure{panel}, nil
}

// transfersState reports whether the target is one state to another, which asks for no phase.
func (p playedPulse) transfersState() bool {
	keys, _ := p.task.Gate.Target.(map[string]any)
	for key := range keys {
		if strings.EqualFold(key, "from") {
			return true
		}
	}
	return false
}

// conditional returns U00·U11 over the determinant of the block that |01⟩ and |10⟩ span, up to its
// size. That holds through a swap too.
func conditional(u func(to, from int) complex128) complex128 {
	return u(0, 0) * u(3, 3) * cmplx.Conj(u(1, 1)*u(2, 2)-u(1, 2)*u(2, 1))
}

// plotLeakage shows which states take the leakage.
func plotLeakage(_ context.Context, p playedPulse) (chart.Figure, error) {
	// More curves than this hide each other.
	const mostStates = 5

	trace, err := p.graph.Trace(p.pulse.Samples)
	if err != nil {
		return nil, err
	}

	panel := chart.Panel{Title: "Where the leakage goes", X: timeAxis, Y: "mean population", LogY: true}
	for i, leak := range trace.Leaks[:min(len(trace.Leaks), mostStates)] {
		population := tabulate(len(trace.TimeNS), func(k int) float64 {
			return max(leak.Population[k], leakageFloor)
		})
		panel.Series = append(panel.Series,
			chart.Series{Name: leak.State.String(), X: trace.TimeNS, Y: population, Color: i})
	}
	if panel.Series == nil {
		nothing := tabulate(len(trace.TimeNS), func(int) float64 { return leakageFloor })
		panel.Series = []chart.Series{{
			Name:  "nothing leaks",
			X:     trace.TimeNS,
			Y:     nothing,
			Color: chart.Grey,
		}}
	}
	return chart.Figure{panel}, nil
}
