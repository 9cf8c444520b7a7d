package optimize

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
)

// This file eliminates a cell's own unknowns from Newton's equations. With the targets tᵢ for
// αᵢ·zᵢ, with dᵢ = αᵢ/zᵢ and eᵢ = cᵢ − tᵢ/αᵢ, and with a tilde for a quantity less its mean
// under the weights d, they say
//
//	Δαᵢ = −dᵢ·(ẽᵢ + Δq·ṽᵢ + Σ Δλ·ãᵢ),   Δzᵢ = (tᵢ − zᵢ·Δαᵢ)/αᵢ − zᵢ,
//
// where Δq = (H + κ)·Δu. Summing Δαᵢ·vᵢ to Δu gives
//
//	(θ + κ + H)·Δu + Σ γ·Δλ = b,   θ = 1/Σ d·ṽ²,   γ = θ·Σ d·ṽ·ã,   b = −θ·Σ d·ṽ·ẽ.
//
// The d span many orders of magnitude. So all quantities are taken as differences from the
// pivot, the vertex with the largest d, which keeps the digits of the means.
//
// A cell with two vertices has shorter formulas, and most cells are such.

// stage says at which targets a pass aims.
type stage struct {
	mu        float64
	corrector bool // the targets are μ less the predictor's Δα·Δz, and otherwise zero
	prices    []float64
}

// cellWork holds the differences from the pivot for one cell. It serves one goroutine.
type cellWork struct {
	v, e    []float64
	amounts []float64 // of each budget, one after the other
}

func (s *simplices) newWork() cellWork {
	const apart = 8 // keeps the threads' cache lines apart
	vector := func(n int) []float64 { return make([]float64, n*s.mostInClass+apart) }
	return cellWork{v: vector(1), e: vector(1), amounts: vector(len(s.budgets))}
}

// choosePivot sets d for open cell j, and its pivot.
func (s *simplices) choosePivot(j int) {
	lo, hi := s.start[j], s.start[j+1]
	d, z := s.ratio[lo:hi], s.z[lo:hi]
	pivot, largest := 0, 0.0
	for i, alpha := range s.alpha[lo:hi] {
		d[i] = alpha / z[i]
		if d[i] > largest {
			pivot, largest = i, d[i]
		}
	}
	s.pivots[j] = int16(pivot)
}

// load sets w for open cell j. It returns the cell, and its d.
func (s *simplices) load(w *cellWork, in *interior, st *stage, j int) (cell int, d []float64) {
	cell, vertices, at := s.window(j)
	n, pivot := len(vertices), int(s.pivots[j])
	v, e, base := w.v[:n], w.e[:n], vertices[pivot]
	slope := in.p[cell] + s.curvature*in.u[cell]
	for i, vertex := range vertices {
		v[i] = vertex.value - base.value
		e[i] = slope*v[i] + (vertex.price - base.price)
	}
	if st.corrector {
		alpha, second := s.alpha[at:][:n], s.second[at:][:n]
		own := (st.mu - second[pivot]) / alpha[pivot]
		for i := range e {
			e[i] -= (st.mu-second[i])/alpha[i] - own
		}
	}
	for b, price := range st.prices {
		amounts, budget := w.amounts[b*n:][:n], &s.budgets[b]
		own := budget.Amount(cell, base.mode)
		for i := range amounts {
			amounts[i] = budget.Amount(cell, vertices[i].mode) - own
			e[i] += price * amounts[i]
		}
	}
	return cell, s.ratio[at:][:n]
}

// covariance returns Σ d·x̃·ỹ = Σ d·x·y − (Σ d·x)·(Σ d·y)/Σ d.
func covariance(d, x, y []float64) float64 {
	var total, dx, dy, dxy float64
	x, y = x[:len(d)], y[:len(d)]
	for i, weight := range d {
		total += weight
		dx += weight * x[i]
		dy += weight * y[i]
		dxy += weight * x[i] * y[i]
	}
	return dxy - dx*dy/total
}

// moments is what the cells add to μ, and to the budgets' equations.
type moments struct {
	complementarity float64
	offsets         []float64 // for each budget
	coupling        []float64 // for each pair, in the lower triangle
}

func (s *simplices) newMoments() moments {
	count := len(s.budgets)
	return moments{offsets: make([]float64, count), coupling: make([]float64, count*count)}
}

func (a moments) Plus(b moments) moments {
	floats.Add(a.offsets, b.offsets)
	floats.Add(a.coupling, b.coupling)
	a.complementarity += b.complementarity
	return a
}

// assemble sets the right-hand side for a stage and, for the predictor, the matrix. It returns μ.
func (s *simplices) assemble(in *interior, st *stage) float64 {
	sum := gather(s.newMoments(), len(s.cells), func(lo, hi int) moments {
		w, part := s.newWork(), s.newMoments()
		for j := lo; j < hi; j++ {
			if s.start[j+1]-s.start[j] == 2 {
				s.assemblePair(&part, in, st, j)
			} else {
				s.assembleCell(&part, &w, in, st, j)
			}
		}
		return part
	})
	count := len(s.budgets)
	for b := range count {
		in.limits.offsets[b] = sum.offsets[b]
		for other := range b + 1 {
			in.limits.coupling.Set(b, other, sum.coupling[b*count+other])
			in.limits.coupling.Set(other, b, sum.coupling[b*count+other])
		}
	}
	return (sum.complementarity + in.limits.complementarity()) / s.count
}

// assembleCell does that for open cell j. The change of a budget's use there is
// volume·(γ·Δu − Σ d·â·(ẽ + Σ Δλ·â)), where â = ã − γ·ṽ is the part of its amounts that the
// values do not explain.
func (s *simplices) assembleCell(sum *moments, w *cellWork, in *interior, st *stage, j int) {
	system := &in.system
	if !st.corrector {
		s.choosePivot(j)
	}
	cell, d := s.load(w, in, st, j)
	n, volume := len(d), s.problem.volume(cell)
	if !st.corrector {
		freedom, z := 0.0, s.z[s.start[j]:][:n]
		for i, alpha := range s.alpha[s.start[j]:][:n] {
			freedom += alpha * math.Abs(w.v[i])
			sum.complementarity += volume * alpha * z[i]
		}
		if spread := covariance(d, w.v, w.v); spread > 0 { // modes may have one value and different amounts
			system.setCell(cell, 1/spread, volume*freedom)
		}
	}
	theta := system.theta[cell]
	system.right[cell] = -theta * covariance(d, w.v, w.e)
	for b := range s.budgets {
		rest := w.amounts[b*n:][:n]
		gamma := theta * covariance(d, w.v, rest)
		system.gammas[b][cell] = gamma
		for i := range rest {
			rest[i] -= gamma * w.v[i]
		}
		sum.offsets[b] -= volume * covariance(d, rest, w.e)
		for other := range b + 1 {
			sum.coupling[b*len(s.budgets)+other] += volume * covariance(d, rest, w.amounts[other*n:])
		}
	}
}

// assemblePair is assembleCell for two vertices of different values. There
// θ = (1/d₀ + 1/d₁)/width², γ = (a₁ − a₀)/width, b = −(e₁ − e₀)/width, and â = 0.
func (s *simplices) assemblePair(sum *moments, in *interior, st *stage, j int) {
	cell, vertices, at := s.window(j)
	low, high, system := &vertices[0], &vertices[1], &in.system
	width := high.value - low.value
	if width == 0 {
		w := s.newWork()
		s.assembleCell(sum, &w, in, st, j)
		return
	}
	alpha, z, second := s.alpha[at:][:2], s.z[at:][:2], s.second[at:][:2]
	product := alpha[0] * alpha[1]
	inverse := 1 / (product * width)
	if st.corrector {
		system.right[cell] += ((st.mu-second[1])*alpha[0] - (st.mu-second[0])*alpha[1]) * inverse
		return
	}
	perWidth, volume := inverse*product, s.problem.volume(cell)
	right := -(in.p[cell] + s.curvature*in.u[cell]) - (high.price-low.price)*perWidth
	for b, price := range st.prices {
		gamma := (s.budgets[b].Amount(cell, high.mode) - s.budgets[b].Amount(cell, low.mode)) * perWidth
		system.gammas[b][cell] = gamma
		right -= price * gamma
	}
	system.right[cell] = right
	system.setCell(cell, (z[0]*alpha[1]+z[1]*alpha[0])*inverse*perWidth, volume*product*width)
	sum.complementarity += volume * (alpha[0]*z[0] + alpha[1]*z[1])
}

// direction sets change to Δα for open cell j, from the solution of the reduced equation. It takes
// Δq = b − θ·Δu − Σ γ·Δλ from that equation, so that Σ Δα·v is exactly Δu. change may be the cell's d.
func (s *simplices) direction(change []float64, w *cellWork, in *interior, st *stage, j int) {
	system := &in.system
	cell, d := s.load(w, in, st, j)
	n := len(d)
	v, e := w.v[:n], w.e[:n]
	slope := system.right[cell] - system.theta[cell]*system.x[cell]
	for b, price := range system.prices {
		gamma := system.gammas[b][cell]
		for i, amount := range w.amounts[b*n:][:n] {
			e[i] += price * (amount - gamma*v[i])
		}
	}
	var total, mean float64
	for i, weight := range d {
		e[i] += slope * v[i]
		total += weight
		mean += weight * e[i]
	}
	mean /= total
	for i, weight := range d {
		change[i] = weight * (mean - e[i])
	}
}

// measure finds a stage's direction, and returns its reach. For the predictor it keeps Δα·Δz in
// second. For the corrector it puts Δα in the place of d, and Δz in that of second.
func (s *simplices) measure(in *interior, st *stage) reach {
	return gather(reach{}, len(s.cells), func(lo, hi int) (r reach) {
		w, changes := s.newWork(), s.ratio
		if !st.corrector {
			changes = s.second
		}
		for j := lo; j < hi; j++ {
			cell, vertices, at := s.window(j)
			change := changes[at:][:len(vertices)]
			if width := vertices[1].value - vertices[0].value; len(change) == 2 && width > 0 {
				change[1] = in.system.x[cell] / width
				change[0] = -change[1]
			} else {
				s.direction(change, &w, in, st, j)
			}
		}
		if st.corrector {
			return s.followCorrector(s.start[lo], s.start[hi], st.mu)
		}
		return s.followPredictor(lo, hi)
	})
}

// overcorrection scales the second-order term. The cells that cut a step short are those where
// that term is large, and keeping them further inside saves about a sixth of the steps.
const overcorrection = 1.5

// followPredictor replaces Δα by Δα·Δz in some open cells. There Δz/z = −1 − Δα/α.
func (s *simplices) followPredictor(lo, hi int) (r reach) {
	alpha, z, second := s.alpha, s.z[:len(s.alpha)], s.second[:len(s.alpha)]
	var least, most float64 // of Δα/α
	for j := lo; j < hi; j++ {
		sum := 0.0
		for i := s.start[j]; i < s.start[j+1]; i++ {
			relative := second[i] / alpha[i]
			if relative < least {
				least = relative
			}
			if relative > most {
				most = relative
			}
			second[i] *= -z[i] * (1 + relative)
			sum += second[i]
			second[i] *= overcorrection
		}
		r.product += s.problem.volume(int(s.cells[j])) * sum
	}
	r.worst = max(-least, 1+most)
	return r
}

// followCorrector sets Δz for some entries.
func (s *simplices) followCorrector(lo, hi int, mu float64) (r reach) {
	z, change, second := s.z[lo:hi], s.ratio[lo:hi], s.second[lo:hi]
	for i, alpha := range s.alpha[lo:hi] {
		primal := change[i]
		dual := (mu-second[i]-z[i]*primal)/alpha - z[i]
		second[i] = dual
		if -primal > r.worst*alpha {
			r.worst = -primal / alpha
		}
		if -dual > r.worst*z[i] {
			r.worst = -dual / z[i]
		}
	}
	return r
}

// advance takes the share t of the corrector's direction.
func (s *simplices) advance(t float64) {
	parallel.For(len(s.alpha), parallel.Grain, func(lo, hi int) {
		kernel.Axpy(s.alpha[lo:hi], t, s.ratio[lo:])
		kernel.Axpy(s.z[lo:hi], t, s.second[lo:])
	})
}
