package calibration

import (
	"cmp"
	"math"
	"slices"

	"example.com/retune/internal/labstate"
)

// qiboFlux adds the flux line of a qubit or a coupler. A curve was measured with pulses, so it is
// preferred to an arc.
func (im *importer) qiboFlux(c *labstate.Channel, measured node, quantaPerVolt float64) {
	line := Line{Drives: c.Owner, Stages: im.qiboFilters(c)}
	if !im.hasMode(c.Owner) {
		im.addFlux(c.Line, line)
		return
	}

	whyNot := im.qiboCurve(&line, measured)
	switch {
	case whyNot == "":
	case quantaPerVolt == 0 || !measured.Get("sweetspot").IsNumber():
		im.noFluxMap(c, whyNot)
	case c.Volts == 0:
		im.noFluxMap(c, whyNot+
			", and the port's range in the units of flux_crosstalk_matrix is unknown")
	default:
		idleVolts := c.Node.Get("offset").Number() - measured.Get("sweetspot").Number()
		im.setArc(&line, c, FluxArc{
			FullScalePhi0: quantaPerVolt * c.Volts,
			IdlePhi0:      math.Remainder(quantaPerVolt*idleVolts, 1),
			Asymmetry:     math.Abs(measured.Get("asymmetry").Number()),
		}, "flux_crosstalk_matrix")
	}
	im.addFlux(c.Line, line)
}

// qiboCurve reads a polynomial from a pulse's amplitude to GHz, highest power first. It returns
// why there is no curve, or "".
func (im *importer) qiboCurve(line *Line, measured node) (whyNot string) {
	// A fit over amplitudes that start at 0 misses the origin by less than this.
	const missGHz = 0.005

	coefficients := measured.Get("flux_coefficients").Numbers()
	slices.Reverse(coefficients)
	switch {
	case len(coefficients) < 2:
		return "there are no flux_coefficients"
	case len(coefficients) > 2 && coefficients[2] > 0:
		return "its flux_coefficients bend upward, unlike a transmon's"
	}

	for _, ghz := range coefficients[1:] {
		line.FluxCurveMHz = append(line.FluxCurveMHz, 1e3*ghz)
	}
	if math.Abs(coefficients[0]) > missGHz {
		im.remark(line.Drives, "its flux_coefficients give %.3g MHz with no pulse, which is left "+
			"out, so the flux curve may be off by as much", 1e3*coefficients[0])
	}
	return ""
}

// qiboFilters returns the line that a flux channel's filters describe, and then the filters, which
// Qibolab has the instrument run. An exp describes the line, and taps are the filter that undoes
// it.
func (im *importer) qiboFilters(c *labstate.Channel) []Stage {
	taps := func(kind string, feedforward, feedback []float64) Stage {
		return Stage{
			Kind:           kind,
			Feedforward:    feedforward,
			Feedback:       feedback,
			SampleRateGSPS: c.RateGSPS,
			Role:           RoleCorrection,
		}
	}

	var stages []Stage
	for _, filter := range c.Node.Get("filters").Items() {
		switch kind := filter.Get("kind").Text(); kind {
		case "exp":
			// Qibolab hands tau to the instrument unscaled, and the instruments take ns.
			stages = append(stages, Stage{
				Kind:      Exponential,
				Amplitude: filter.Get("amplitude").Number(),
				TauNS:     filter.Get("tau").Number(),
			})
		case "fir":
			if coefficients := filter.Get("coefficients").Numbers(); coefficients != nil {
				stages = append(stages, taps(FIR, coefficients, nil))
			}
		default:
			im.remark(c.Owner, "a flux filter of the unknown kind %q is left out", kind)
		}
	}

	// Older platforms hold the taps themselves.
	if feedforward := c.Node.Get("filter", "feedforward").Numbers(); feedforward != nil {
		stages = append(stages, taps(IIR, feedforward, c.Node.Get("filter", "feedback").Numbers()))
	}

	if len(stages) > 0 && im.hasMode(c.Owner) {
		im.remark(c.Owner, "Qibolab has the instrument run the flux filters, so they are not "+
			"applied again; to have retune apply them, import the platform and delete the stages "+
			"of role %q", RoleInstrument)
	}
	for _, stage := range stages {
		stages = append(stages, runByInstrument(stage))
	}
	return stages
}

// qiboFluxMatrix returns Qibocal's flux_crosstalk_matrix: the flux quanta that a unit of bias on
// the line of a column puts on the qubit of a row. It is empty if there is none.
func (im *importer) qiboFluxMatrix(state *labstate.State) labstate.Array {
	saved := state.Calibration.Get("flux_crosstalk_matrix")
	if !saved.Exists() {
		return labstate.Array{}
	}

	matrix, err := labstate.DecodeNPY(saved.Text())
	if rows := saved.Items(); len(rows) > 0 {
		matrix, err = labstate.Array{Rows: len(rows), Columns: len(rows)}, nil
		for _, row := range rows {
			matrix.Values = append(matrix.Values, row.Numbers()...)
		}
	}
	switch {
	case err != nil:
		im.warn("flux_crosstalk_matrix is left out, as %v", err)
		return labstate.Array{}
	case matrix.Rows != matrix.Columns || len(matrix.Values) != matrix.Rows*matrix.Rows:
		im.warn("flux_crosstalk_matrix is left out, as it is not a square of numbers")
		return labstate.Array{}
	}

	if count := len(state.Calibration.Get("single_qubits").Keys()); matrix.Rows != count {
		im.warn("flux_crosstalk_matrix has %d rows for %d qubits; "+
			"they are matched in the order of single_qubits, as Qibocal does", matrix.Rows, count)
	}
	return matrix
}

// qiboCrosstalk turns the matrix into stages. The channels are in the order of its rows, with nil
// for a qubit that has no flux line.
func (im *importer) qiboCrosstalk(matrix labstate.Array, channels []*labstate.Channel) {
	hasLine := func(c *labstate.Channel) bool { return c != nil && im.Lines[c.Line].Kind == Flux }

	for row, victim := range channels {
		if !hasLine(victim) {
			continue
		}

		var leaks []Stage
		for column, source := range channels {
			if column == row || matrix.At(row, column) == 0 {
				continue
			}
			if !hasLine(source) {
				im.remark(victim.Owner, "crosstalk from a qubit that has no flux line is left out")
				continue
			}

			// The matrix is per volt, and a stage is per full scale, which ports do not share.
			share := matrix.At(row, column) / matrix.At(row, row)
			share *= cmp.Or(source.Volts, 1) / cmp.Or(victim.Volts, 1)
			if !(math.Abs(share) < 1) {
				im.remark(victim.Owner, "the crosstalk from %s is left out, as "+
					"flux_crosstalk_matrix makes it no weaker than the qubit's own line; "+
					"measure the diagonal first", source.Line)
				continue
			}
			leaks = append(leaks, Stage{Kind: Crosstalk, From: source.Line, Amplitude: share})
		}
		im.addLeaks(victim, leaks)
	}
}

// addLeaks adds as many crosstalk stages as a line takes, the strongest if there are more.
func (im *importer) addLeaks(victim *labstate.Channel, leaks []Stage) {
	line := im.Lines[victim.Line]
	if room := maxStages - len(line.Stages); len(leaks) > room {
		slices.SortStableFunc(leaks, func(a, b Stage) int {
			return cmp.Compare(math.Abs(b.Amplitude), math.Abs(a.Amplitude))
		})
		im.remark(victim.Owner, "a line takes %d stages, so the weakest crosstalk is left out",
			maxStages)
		leaks = leaks[:room]
	}

	line.Stages = append(line.Stages, leaks...)
	im.Lines[victim.Line] = line
}
