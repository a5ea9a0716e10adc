package job

import (
	"fmt"
	"strings"

	"example.com/retune/job/internal/sequence"
)

// A Cost is about how much of a sequence's infidelity one effect brings, all the times it occurs.
type Cost struct {
	// Effect is one of those that docs/sequences.md lists.
	Effect     string   `json:"effect"`
	Gates      []string `json:"gates,omitempty"`
	Qubits     []string `json:"qubits,omitempty"`
	Count      int      `json:"count"`
	Infidelity float64  `json:"infidelity"`
}

func costsOf(costs []sequence.Cost) []Cost {
	const most = 20
	named := make([]Cost, min(len(costs), most))
	for i := range named {
		c := costs[i]
		named[i] = Cost{
			Effect:     string(c.Effect),
			Gates:      c.Gates,
			Qubits:     c.Qubits,
			Count:      c.Count,
			Infidelity: c.Infidelity,
		}
	}
	return named
}

// String names the cause.
func (c Cost) String() string {
	cause, _ := c.words()
	return cause
}

func (c Cost) words() (cause, cure string) {
	gates, qubits := strings.Join(c.Gates, " and "), strings.Join(c.Qubits, " and ")
	switch sequence.Effect(c.Effect) {
	case sequence.Stale:
		return gates + ", which does not fit this calibration or its target even alone",
			"optimize it under this calibration and this job"
	case sequence.Own:
		return "the error of " + gates + " itself",
			"lower its goal_infidelity, or give it more time or harmonics"
	case sequence.Leakage:
		return "the leakage of " + gates, "give it more time or harmonics"
	case sequence.Bystander:
		return fmt.Sprintf("what %s does to %s, by ZZ or by crosstalk", gates, qubits),
			"list that qubit among the gate's spectators, or wire its line"
	case sequence.SideBySide:
		return gates + " side by side, through their qubits' coupling or crosstalk",
			"put a barrier between them, or solve them as one gate"
	case sequence.Memory:
		return "the tail that the line leaves of " + strings.Join(c.Gates, ", under "),
			"give the first a longer tail_ns"
	case sequence.CutTail:
		return "the tail that the drive of " + qubits + " still delivers after the window",
			"end the circuit with a delay, in which the line goes on being undone"
	case sequence.IdleZZ:
		return "the ZZ of " + qubits + " while they wait",
			"shorten the waits, or put an echo in them"
	}

	what := "the error of " + gates
	if gates == "" {
		what = "the ZZ of " + qubits
	}
	return what + ", which repeats in step and so adds up as an amplitude",
		"lower the gates' goal_infidelity, or break the repetition with Z rotations"
}

// A SequenceError says that a sequence is above its limit.
type SequenceError struct {
	// Result has the figures and the costs. It must not be delivered.
	Result *Result
}

func (e *SequenceError) Error() string {
	const mostNamed = 3
	r := e.Result
	if r == nil || r.Circuit == nil {
		return "the sequence is above its limit"
	}

	figure := "plays at"
	if r.Circuit.Estimate != "" {
		figure = "is estimated to play at"
	}
	message := fmt.Sprintf("the sequence %s %.2g, above the %.2g allowed to its %d gate(s), "+
		"so nothing is written", figure, r.Infidelity, r.Circuit.Limit, len(r.Sequence))

	costs := r.Circuit.Costs
	lead := "the most comes from"
	for _, c := range costs[:min(len(costs), mostNamed)] {
		if c.Infidelity < costs[0].Infidelity/10 {
			break
		}
		cause, cure := c.words()
		message += fmt.Sprintf("; %s %s (%.2g in %d time(s): %s)",
			lead, cause, c.Infidelity, c.Count, cure)
		lead = "then from"
	}
	return message + "; --max-infidelity sets another limit"
}
