package daemon

import (
	"cmp"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"
	"sync"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/layout"
	"example.com/retune/internal/text"
)

// A chipMap is the chip as an SVG draws it. Its unit is a hundredth of a coupling's length.
type chipMap struct {
	Width, Height int
	Qubits, Pairs colouring
	Nodes         []mapNode
	Edges         []mapEdge
	// Dense says that only names fit into the nodes.
	Dense bool
}

type mapNode struct {
	X, Y int
	Name string
	paint
	// Bus marks a resonator that joins more than two modes.
	Bus bool
	// Standing is that of the worst of its gates, or "waiting" if one of its values is held.
	Standing string
}

type mapEdge struct {
	From, To mapNode
	Name     string
	paint
	// Gate is the pair's worst, if it has one.
	Gate string
}

// A pair is two modes that are coupled, directly or through a coupler.
type pair struct {
	between             [2]string
	coupler             string
	strengthMHz         float64
	detuningMHz         float64
	infidelity, withT1s float64
}

var qubitFigures = []figure[qubitRow]{
	{
		"infidelity",
		"worst gate's infidelity",
		true,
		"%.1e",
		func(q qubitRow) float64 { return q.Infidelity },
	},
	{"total", "the same with T1, T2", true, "%.1e", func(q qubitRow) float64 { return q.Total }},
	{
		"frequency",
		"frequency (GHz)",
		false,
		"%.3f",
		func(q qubitRow) float64 { return q.FrequencyGHz },
	},
	{
		"anharmonicity",
		"anharmonicity (MHz)",
		false,
		"%.0f",
		func(q qubitRow) float64 { return q.AnharmonicityMHz },
	},
	{"t1", "T1 (µs)", false, "%.0f", func(q qubitRow) float64 { return q.T1US }},
	{"t2", "T2 (µs)", false, "%.0f", func(q qubitRow) float64 { return q.T2US }},
}

var pairFigures = []figure[pair]{
	{
		"infidelity",
		"worst gate's infidelity",
		true,
		"%.1e",
		func(p pair) float64 { return p.infidelity },
	},
	{"total", "the same with T1, T2", true, "%.1e", func(p pair) float64 { return p.withT1s }},
	{
		"coupling",
		"direct coupling (MHz)",
		false,
		"%.3g",
		func(p pair) float64 { return p.strengthMHz },
	},
	{"detuning", "detuning (MHz)", false, "%.0f", func(p pair) float64 { return p.detuningMHz }},
}

func (d *Daemon) drawChip(
	s *snapshot, qubits []qubitRow, gates []api.Health, query url.Values,
) chipMap {
	const unit, mostWithValues = 100, 40
	pairs, buses := pairsOf(s.device)
	worstGates := rateByGates(s, pairs, gates)

	m := chipMap{Dense: len(qubits) > mostWithValues}
	var paints []paint
	m.Qubits, paints = colour(qubitFigures, query.Get("qubits"), qubits, qubitColours)
	for i, q := range qubits {
		m.Nodes = append(m.Nodes, mapNode{Name: q.Name, paint: paints[i], Standing: q.Standing})
	}
	for _, name := range buses {
		m.Nodes = append(m.Nodes, mapNode{Name: name, Bus: true})
	}

	index := map[string]int{}
	for i, node := range m.Nodes {
		index[node.Name] = i
	}
	edges := make([][2]int, len(pairs))
	for i, p := range pairs {
		edges[i] = [2]int{index[p.between[0]], index[p.between[1]]}
	}
	for i, z := range d.chipLayout.place(len(m.Nodes), edges) {
		node := &m.Nodes[i]
		node.X = int(unit * (real(z) + 0.5))
		node.Y = int(unit * (imag(z) + 0.5))
		m.Width = max(m.Width, node.X+unit/2)
		m.Height = max(m.Height, node.Y+unit/2)
	}

	m.Pairs, paints = colour(pairFigures, query.Get("pairs"), pairs, pairColours)
	for i, p := range pairs {
		m.Edges = append(m.Edges, mapEdge{
			From: m.Nodes[edges[i][0]],
			To:   m.Nodes[edges[i][1]],
			Name: strings.Join(
				slices.DeleteFunc([]string{p.between[0], p.coupler, p.between[1]}, isEmpty), " – "),
			paint: paints[i],
			Gate:  worstGates[i],
		})
	}
	return m
}

func isEmpty(s string) bool { return s == "" }

func sortedPair(a, b string) [2]string { return [2]string{min(a, b), max(a, b)} }

// pairsOf returns the edges of the map, and the resonators that are nodes of it. One that lies
// between two qubits is an edge, and one that hangs on a single mode is left out.
func pairsOf(d *calibration.Device) (pairs []pair, buses []string) {
	neighbours := map[string][]string{}
	for _, c := range d.Couplings {
		neighbours[c.Between[0]] = append(neighbours[c.Between[0]], c.Between[1])
		neighbours[c.Between[1]] = append(neighbours[c.Between[1]], c.Between[0])
	}
	isQubit := func(name string) bool { _, is := d.Qubits[name]; return is }

	index := map[[2]string]int{}
	pairOf := func(a, b string) *pair {
		between := sortedPair(a, b)
		if _, known := index[between]; !known {
			index[between] = len(pairs)
			pairs = append(pairs, pair{between: between})
		}
		p := &pairs[index[between]]
		if fa, fb := d.Qubits[a].FrequencyGHz, d.Qubits[b].FrequencyGHz; fa != 0 && fb != 0 {
			p.detuningMHz = 1e3 * math.Abs(fa-fb)
		}
		return p
	}

	isBus := map[string]bool{}
	for _, name := range text.Keys(d.Resonators) {
		near := neighbours[name]
		if len(near) == 2 && isQubit(near[0]) && isQubit(near[1]) {
			pairOf(near[0], near[1]).coupler = name
		} else if len(near) > 1 {
			isBus[name] = true
			buses = append(buses, name)
		}
	}
	for _, c := range d.Couplings {
		a, b := c.Between[0], c.Between[1]
		if (isQubit(a) || isBus[a]) && (isQubit(b) || isBus[b]) {
			pairOf(a, b).strengthMHz = c.StrengthMHz
		}
	}
	return pairs, buses
}

// rateByGates gives each pair the infidelities of its two-qubit gates, and returns the worst's
// name.
func rateByGates(s *snapshot, pairs []pair, gates []api.Health) (worst []string) {
	index := map[[2]string]int{}
	for i, p := range pairs {
		index[p.between] = i
	}

	worst = make([]string, len(pairs))
	for _, h := range gates {
		task := s.byName[h.Name]
		if task == nil || len(task.Gate.Qubits) != 2 {
			continue
		}
		i, coupled := index[sortedPair(task.Gate.Qubits[0], task.Gate.Qubits[1])]
		if !coupled {
			continue
		}
		if infidelity := orZero(h.Infidelity); infidelity >= pairs[i].infidelity {
			pairs[i].infidelity = infidelity
			worst[i] = h.Name
		}
		pairs[i].withT1s = max(pairs[i].withT1s, orZero(h.Total))
	}
	return worst
}

func orZero(v *float64) float64 { return *cmp.Or(v, new(float64)) }

// A layoutCache keeps the last layout, since the couplings hardly ever change.
type layoutCache struct {
	sync.Mutex
	graph  string
	points []complex128
}

func (c *layoutCache) place(nodes int, edges [][2]int) []complex128 {
	c.Lock()
	defer c.Unlock()
	if graph := fmt.Sprint(nodes, edges); graph != c.graph {
		c.points = layout.Place(nodes, edges)
		c.graph = graph
	}
	return c.points
}
