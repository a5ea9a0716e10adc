package job

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/optimizer"
)

// A Gate is a [gates.NAME] table. Fields of type any hold the file's value as it was decoded.
type Gate struct {
	Target any `toml:"target"`
	// ForEach = "qubit" makes one gate NAME_QUBIT for each of Qubits, or of the chip.
	ForEach string   `toml:"for_each"`
	Qubits  []string `toml:"qubits"`
	// Lines are by default the qubits' drive lines, and Spectators, when nil, their neighbours.
	Lines      []string `toml:"lines"`
	Spectators []string `toml:"spectators"`
	UpTo       string   `toml:"up_to"`
	// Operation is a control stack's name for the gate, as x180 or RX.
	Operation string `toml:"operation"`
	// Carrier names, by line, the qubit whose frequency it is driven at. CarrierGHz gives a
	// frequency instead.
	Carrier    map[string]string  `toml:"carrier"`
	CarrierGHz map[string]float64 `toml:"carrier_ghz"`

	DurationNS float64 `toml:"duration_ns"`
	LeadNS     float64 `toml:"lead_ns"`
	TailNS     float64 `toml:"tail_ns"`
	SettleNS   float64 `toml:"settle_ns"`
	// One of Harmonics and CutoffMHz is set.
	Harmonics       int             `toml:"harmonics"`
	CutoffMHz       float64         `toml:"cutoff_mhz"`
	MaxAmplitudeMHz float64         `toml:"max_amplitude_mhz"`
	MaxFlux         float64         `toml:"max_flux"`
	NetZero         bool            `toml:"net_zero"`
	Quadratures     string          `toml:"quadratures"`
	Robust          optimizer.Range `toml:"robust"`

	GoalInfidelity *float64 `toml:"goal_infidelity"`
	MaxInfidelity  *float64 `toml:"max_infidelity"`

	// These are as in [optimizer.Settings]. Start may also be a file, or coefficients by line.
	Method            string  `toml:"method"`
	Step              string  `toml:"step"`
	Start             any     `toml:"start"`
	Starts            int     `toml:"starts"`
	Seed              int     `toml:"seed"`
	Slots             int     `toml:"slots"`
	LearningRate      float64 `toml:"learning_rate"`
	EdgeNS            float64 `toml:"edge_ns"`
	WindowSlope       float64 `toml:"window_slope"`
	GradientTolerance float64 `toml:"gradient_tolerance"`
	MaxIterations     int     `toml:"max_iterations"`
}

// Limit is max_infidelity, or its default.
func (g Gate) Limit() float64 { return valueOr(g.MaxInfidelity, 1e-3) }

// Goal is goal_infidelity, or its default. It is never above [Gate.Limit].
func (g Gate) Goal() float64 { return min(valueOr(g.GoalInfidelity, 1e-6), g.Limit()) }

func (g Gate) harmonics() int {
	return cmp.Or(g.Harmonics, int(min(g.CutoffMHz*g.DurationNS/1e3+1e-9, 1e6)))
}

func (g Gate) validate() error {
	var at config.Path
	if _, err := g.target(); err != nil {
		return at.To("target").Within(err)
	}
	err := cmp.Or(
		checkInfidelity("goal_infidelity", g.GoalInfidelity),
		checkInfidelity("max_infidelity", g.MaxInfidelity))
	if err != nil {
		return err
	}

	switch {
	case g.ForEach != "" && g.ForEach != "qubit":
		return at.To("for_each").Errorf(`it can only be "qubit"`)
	case g.ForEach != "" && (g.Lines != nil || len(g.Spectators) > 0):
		return at.To("for_each").Errorf(
			"each qubit has its own line and neighbours; remove lines and spectators")
	case g.ForEach == "" && len(g.Qubits) == 0:
		return at.To("qubits").Errorf(
			`it is missing; list the gate's qubits, or write for_each = "qubit"`)
	case !(g.DurationNS >= 0.01):
		return at.To("duration_ns").Errorf(
			"it is missing or too small (%g); give the pulse's length in ns", g.DurationNS)
	case g.Harmonics != 0 && g.CutoffMHz != 0:
		return at.To("cutoff_mhz").Errorf("harmonics is given too; keep one")
	case g.harmonics() < 1:
		return at.To("harmonics").Errorf("the pulse has none; set harmonics to 1 or more (5 suits "+
			"most gates), or cutoff_mhz to at least %.4g", 1e3/g.DurationNS)
	case g.MaxAmplitudeMHz < 0 || g.MaxAmplitudeMHz > 1e4:
		return at.To("max_amplitude_mhz").Errorf(
			"it is %g; give the bound on I and Q in MHz, above 0", g.MaxAmplitudeMHz)
	case g.MaxFlux < 0 || g.MaxFlux > 1:
		return at.To("max_flux").Errorf("it is %g; give a share of full scale, up to 1", g.MaxFlux)
	case g.Quadratures != "" && g.Quadratures != "iq" && g.Quadratures != "i":
		return at.To("quadratures").Errorf(`it must be "iq" or "i"`)
	}
	return nil
}

func checkInfidelity(key string, v *float64) error {
	if v == nil || *v > 0 && *v <= 1 {
		return nil
	}
	return config.Path{key}.Errorf(
		"it is %g, and must be above 0 and at most 1; write it as 1e-5", *v)
}

// target reads a name, a list of names, { axis, angle_rad }, { matrix } or { from, to }.
func (g Gate) target() (target optimizer.Target, err error) {
	var at config.Path
	switch value := g.Target.(type) {
	case nil:
		return target, at.Errorf(`it is missing; write target = "x"`)
	case string:
		return optimizer.Named(value)
	case map[string]any:
		return tableTarget(value)
	}
	var names []string
	if err := config.Bind(&names, g.Target, nil); err != nil {
		return target, err
	}
	return optimizer.Named(names...)
}

func tableTarget(table map[string]any) (target optimizer.Target, err error) {
	var at config.Path
	var t struct {
		Axis     []float64 `toml:"axis"`
		AngleRad *float64  `toml:"angle_rad"`
		Matrix   [][]any   `toml:"matrix"`
		From     []any     `toml:"from"`
		To       []any     `toml:"to"`
	}
	if err := config.Bind(&t, table, nil); err != nil {
		return target, err
	}
	switch strings.Join(config.Given(t), " ") {
	case "angle_rad axis":
		if len(t.Axis) != 3 || math.Abs(*t.AngleRad) > 4*math.Pi {
			return target, at.Errorf(
				"a rotation takes axis = [x, y, z] and an angle in radians, within ±4π")
		}
		return optimizer.Rotation([3]float64(t.Axis), *t.AngleRad)
	case "matrix":
		target.Unitary = make([][]complex128, len(t.Matrix))
		for i, row := range t.Matrix {
			if target.Unitary[i], err = complexes(row, at.To("matrix", i)); err != nil {
				break
			}
		}
		return target, err
	case "from to":
		if target.From, err = complexes(t.From, at.To("from")); err == nil {
			target.To, err = complexes(t.To, at.To("to"))
		}
		return target, err
	}
	return target, at.Errorf("a table must hold axis and angle_rad, or matrix, or from and to")
}

// complexes reads entries that are each a number, [re, im], or text such as "0.5-0.5i".
func complexes(entries []any, at config.Path) ([]complex128, error) {
	values := make([]complex128, len(entries))
	for i, entry := range entries {
		var ok bool
		if values[i], ok = complexOf(entry); !ok {
			return nil, at.To(i).Errorf(`it must be a number, [re, im], or text such as "0.5-0.5i"`)
		}
	}
	return values, nil
}

func complexOf(entry any) (complex128, bool) {
	if re, isNumber := config.Number(entry); isNumber {
		return complex(re, 0), true
	}
	if s, isText := entry.(string); isText {
		v, err := strconv.ParseComplex(strings.NewReplacer(" ", "", "j", "i").Replace(s), 128)
		return v, err == nil
	}

	var pair []float64
	if config.Bind(&pair, entry, nil) != nil || len(pair) != 2 {
		return 0, false
	}
	return complex(pair[0], pair[1]), true
}
