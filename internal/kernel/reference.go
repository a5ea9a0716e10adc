package kernel

// quad is four lanes of one row of a tile. Go keeps its fields in registers, which it does not do for arrays.
type quad struct{ a, b, c, d float64 }

func load(x []float64) quad { _ = x[3]; return quad{x[0], x[1], x[2], x[3]} }

func (q quad) store(x []float64) { _ = x[3]; x[0], x[1], x[2], x[3] = q.a, q.b, q.c, q.d }

// plus returns q + s·r.
func (q quad) plus(s float64, r quad) quad {
	return quad{q.a + s*r.a, q.b + s*r.b, q.c + s*r.c, q.d + s*r.d}
}

// applyGo sets dst to sign·Σ coef_g·A_g·src. With a tape it also adds ⟨tape, A_g·src⟩ to row g of dots.
func applyGo(c *call, matrices []entry, lanes int, dst, src []float64, coef []complex128, sign float64, tape, dots []float64) {
	width := 2 * lanes
	for lane := 0; lane < lanes; lane += Narrow {
		entries := matrices
		for at := lane; at < c.rows*width; at += width {
			var kr, ki quad
			for g, w := range coef {
				count := entries[0].offset
				var ur, ui quad
				for _, e := range entries[1 : 1+count] {
					x := src[int(e.offset/narrowRowBytes)*width+lane:]
					ur, ui = ur.plus(e.value, load(x)), ui.plus(e.value, load(x[lanes:]))
				}
				entries = entries[1+count:]
				wr, wi := sign*real(w), sign*imag(w)
				kr, ki = kr.plus(wr, ur).plus(-wi, ui), ki.plus(wr, ui).plus(wi, ur)
				if tape != nil {
					addDots(dots[g*width+lane:], tape[at:], lanes, ur, ui)
				}
			}
			kr.store(dst[at:])
			ki.store(dst[at+lanes:])
		}
	}
}

func addDots(dots, y []float64, lanes int, ur, ui quad) {
	re, im := [Narrow]float64{ur.a, ur.b, ur.c, ur.d}, [Narrow]float64{ui.a, ui.b, ui.c, ui.d}
	for l := range re {
		dots[l] += y[l]*re[l] + y[lanes+l]*im[l]
		dots[lanes+l] += y[l]*im[l] - y[lanes+l]*re[l]
	}
}

// stepGo is a step forward or, with a tape, back.
func stepGo(c *call, lanes int) {
	size := 2 * lanes * c.rows
	base, sum := c.scratch[:size], c.scratch[size:]
	matrices := [...][]entry{c.firstEntries, c.middleEntries, c.middleEntries, c.lastEntries}
	for stage, coef := range [...][]complex128{c.first, c.middle, c.middle, c.last} {
		in, out := c.stages[stage*size:][:size], c.next
		if stage < 3 {
			out = c.stages[(stage+1)*size:][:size]
		}
		if c.tape == nil {
			applyGo(c, matrices[stage], lanes, out, in, coef, 1, nil, nil)
		} else {
			applyGo(c, matrices[stage], lanes, out, in, coef, -1, c.tape[(3-stage)*size:], c.dots[(3-stage)*c.groups*2*lanes:])
		}
		switch stage {
		case 0:
			copy(base, in)
			rotate(base, c.phase, lanes)
			rotate(out, c.phase, lanes)
			for i, k := range out {
				out[i], sum[i] = base[i]+k/2, base[i]+k*(1.0/6)
			}
		case 1:
			for i, k := range out {
				out[i], sum[i] = base[i]+k/2, sum[i]+k*(1.0/3)
			}
		case 2:
			for i, k := range out {
				out[i], sum[i] = base[i]+k, sum[i]+k*(1.0/3)
			}
			rotate(out, c.phase, lanes)
			rotate(sum, c.phase, lanes)
		case 3:
			for i, k := range out {
				out[i] = sum[i] + k*(1.0/6)
			}
		}
	}
}

func rotate(tile []float64, phase []complex128, lanes int) {
	for row, p := range phase {
		re, im := tile[2*lanes*row:][:lanes], tile[2*lanes*row+lanes:][:lanes]
		for l := range re {
			re[l], im[l] = real(p)*re[l]-imag(p)*im[l], real(p)*im[l]+imag(p)*re[l]
		}
	}
}

// panelGo computes the first Wide columns of a product.
func panelGo(p *Product) {
	for i := range p.Rows {
		c := p.C[i*p.CRow:][:Wide]
		var low, high quad
		if p.Add {
			low, high = load(c), load(c[Narrow:])
		}
		for k := range p.Inner {
			a, b := p.A[i*p.ARow+k*p.AInner], p.B[k*p.BInner:][:Wide]
			low, high = low.plus(a, load(b)), high.plus(a, load(b[Narrow:]))
		}
		low.store(c)
		high.store(c[Narrow:])
	}
}
