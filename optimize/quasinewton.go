package optimize

import (
	"container/heap"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
)

// memory is the number of steps that the quasi-Newton model remembers.
const memory = 16

// quasiNewton is the quadratic model of L-BFGS-B (Byrd, Lu, Nocedal and Zhu).
// With the remembered steps S and changes of the gradient Y, its Hessian is
//
//	B = θI − W·K⁻¹·Wᵀ,   W = [Y, θS],   K = [−D, Lᵀ; L, θSᵀS],
//
// where D is the diagonal of SᵀY, and L its strictly lower triangle.
type quasiNewton struct {
	gradient, below, above []float64 // the model's slope, and the bounds on the step
	step                   []float64 // the result of minimise

	s, y           [][]float64
	spareS, spareY []float64
	sy, ss         [memory][memory]float64
	theta          float64

	direction, reduced []float64
	breaks             breakpoints
	free               []int32
}

func newQuasiNewton(n int) *quasiNewton {
	vector := func() []float64 { return make([]float64, n) }
	return &quasiNewton{
		gradient: vector(), below: vector(), above: vector(), step: vector(),
		direction: vector(), reduced: vector(),
	}
}

func (m *quasiNewton) forget(theta float64) { m.s, m.y, m.theta = nil, nil, theta }

// appendMemory appends each step, followed by its change of the gradient.
func (m *quasiNewton) appendMemory(dst [][]float64) [][]float64 {
	for k, step := range m.s {
		dst = append(dst, step, m.y[k])
	}
	return dst
}

// leastCurvature is the share of a step's slope below which ⟨s, y⟩ is rounding noise.
const leastCurvature = 1e-15

// remember adds the step and the change of gradient that fill provides, unless
// they show no positive curvature.
func (m *quasiNewton) remember(fill func(step, change []float64)) {
	if m.spareS == nil {
		m.spareS, m.spareY = make([]float64, len(m.step)), make([]float64, len(m.step))
	}
	s, y := m.spareS, m.spareY
	fill(s, y)
	sy := kernel.Dot(s, y)
	if !(sy > -leastCurvature*kernel.Dot(s, m.gradient)) {
		return
	}
	m.s, m.y = append(m.s, s), append(m.y, y)
	m.spareS, m.spareY = nil, nil
	// θ = ⟨y, y⟩/⟨s, y⟩ is the curvature along the latest step.
	m.theta = kernel.Dot(y, y) / sy
	if len(m.s) > memory {
		m.spareS, m.spareY = m.s[0], m.y[0]
		m.s, m.y = m.s[1:], m.y[1:]
		for i := 1; i < memory; i++ {
			copy(m.sy[i-1][:], m.sy[i][1:])
			copy(m.ss[i-1][:], m.ss[i][1:])
		}
	}
	last := len(m.s) - 1
	parallel.Run(last+1, func(_, j int) {
		m.sy[last][j], m.ss[last][j] = kernel.Dot(s, m.y[j]), kernel.Dot(s, m.s[j])
	})
}

// column returns a column of W as a vector and a factor.
func (m *quasiNewton) column(j int) ([]float64, float64) {
	if j < len(m.y) {
		return m.y[j], 1
	}
	return m.s[j-len(m.y)], m.theta
}

// project returns Wᵀx.
func (m *quasiNewton) project(x []float64) []float64 {
	out := make([]float64, 2*len(m.s))
	parallel.Run(len(out), func(_, j int) {
		column, factor := m.column(j)
		out[j] = factor * kernel.Dot(column, x)
	})
	return out
}

// expand adds a·W·v to dst.
func (m *quasiNewton) expand(dst []float64, a float64, v []float64) {
	const grain = 2048 // a piece of dst stays in the first-level cache while the columns pass
	parallel.For(len(dst), grain, func(lo, hi int) {
		for j := range v {
			column, factor := m.column(j)
			kernel.Axpy(dst[lo:hi], a*factor*v[j], column[lo:])
		}
	})
}

// middle returns K, less WᵀZZᵀW/θ if the free variables Z are given, inverted.
func (m *quasiNewton) middle(free []int32) (inverse []float64, ok bool) {
	k := len(m.s)
	if k == 0 {
		return nil, true
	}
	matrix := mat.NewDense(2*k, 2*k, m.gram(free))
	matrix.Scale(-1/m.theta, matrix)
	add := func(i, j int, v float64) {
		matrix.Set(i, j, matrix.At(i, j)+v)
		matrix.Set(j, i, matrix.At(i, j))
	}
	for i := range k {
		add(i, i, -m.sy[i][i])
		for j := range i + 1 {
			add(k+i, k+j, m.theta*m.ss[i][j])
			if j < i {
				add(k+i, j, m.sy[i][j])
			}
		}
	}
	var lu mat.LU
	lu.Factorize(matrix)
	identity := mat.NewDiagDense(2*k, slices.Repeat([]float64{1}, 2*k))
	// A poor condition number comes mostly from the steps' sizes, and is no failure.
	_ = lu.SolveTo(matrix, false, identity)
	inverse = matrix.RawMatrix().Data
	return inverse, lu.Cond() < 1/digits.Tiny && finite(kernel.Dot(inverse, inverse))
}

// gram returns the products of the columns of W over the given rows.
func (m *quasiNewton) gram(rows []int32) []float64 {
	const piece = 512
	k := 2 * len(m.s)
	sum := make([]float64, k*k)
	for _, part := range parallel.Map(len(rows), 16*piece, func(lo, hi int) []float64 {
		part, block := make([]float64, k*k), make([]float64, k*min(piece, hi-lo))
		for chunk := range slices.Chunk(rows[lo:hi], piece) {
			n := len(chunk)
			for i := range k {
				column, factor := m.column(i)
				for r, row := range chunk {
					block[i*n+r] = factor * column[row]
				}
				for j := range i + 1 {
					part[i*k+j] += kernel.Dot(block[i*n:][:n], block[j*n:])
					part[j*k+i] = part[i*k+j]
				}
			}
		}
		return part
	}) {
		kernel.Axpy(sum, 1, part)
	}
	return sum
}

func times(dst, matrix, v []float64) []float64 {
	for i := range v {
		dst[i] = kernel.Dot(v, matrix[i*len(v):])
	}
	return dst
}

// minimise sets step. It fails if the remembered steps have become dependent.
func (m *quasiNewton) minimise() bool {
	inverse, ok := m.middle(nil)
	if !ok {
		return false
	}
	c := m.cauchyPoint(inverse)
	// The model's gradient there, on the free variables: r = g + θ·step − W·K⁻¹·c.
	kernel.Combine(m.reduced, 1, m.gradient, m.theta, m.step)
	m.expand(m.reduced, -1, times(make([]float64, len(c)), inverse, c))
	m.free = m.free[:0]
	for i, d := range m.step {
		if m.below[i] < d && d < m.above[i] {
			m.free = append(m.free, int32(i))
		} else {
			m.reduced[i] = 0
		}
	}
	if inverse, ok = m.middle(m.free); !ok {
		return false
	}
	// The step in their subspace is −B⁻¹·r, by the formula of Sherman, Morrison and Woodbury:
	// θ·B⁻¹·r = r + W·(K − WᵀZZᵀW/θ)⁻¹·Wᵀ·r/θ.
	m.expand(m.reduced, 1/m.theta, times(c, inverse, m.project(m.reduced)))
	// Project the minimum over the subspace into the box. If that no longer
	// leads down, go towards it only as far as the box allows.
	copy(m.direction, m.step)
	fraction := 1.0
	for _, i := range m.free {
		d := -m.reduced[i] / m.theta
		m.direction[i] = min(max(m.step[i]+d, m.below[i]), m.above[i])
		fraction = shorter(fraction, m.direction[i]-m.step[i], d)
	}
	if kernel.Dot(m.direction, m.gradient) < 0 {
		m.step, m.direction = m.direction, m.step
		return true
	}
	for _, i := range m.free {
		m.step[i] -= fraction * m.reduced[i] / m.theta
	}
	return true
}

// cauchyPoint sets step to the first minimum of the model along the projected
// path of steepest descent, and returns Wᵀ·step.
func (m *quasiNewton) cauchyPoint(inverse []float64) []float64 {
	m.breaks = m.breaks[:0]
	for i, g := range m.gradient {
		room := m.above[i]
		if g > 0 {
			room = m.below[i]
		}
		m.step[i], m.direction[i] = 0, 0
		if g != 0 && room != 0 {
			m.direction[i] = -g
			m.breaks = append(m.breaks, breakpoint{time: -room / g, room: room, variable: i})
		}
	}
	heap.Init(&m.breaks)
	// On each piece of the path the model is a parabola in the time t, with p = Wᵀ·direction,
	// c = Wᵀ·(step so far), slope = ⟨g + B·step, direction⟩ and curvature = ⟨direction, B·direction⟩.
	p := m.project(m.direction)
	c, w, kw := make([]float64, len(p)), make([]float64, len(p)), make([]float64, len(p))
	slope := -kernel.Dot(m.direction, m.direction)
	const noise = 1e-16 // keeps the curvature positive as its terms cancel
	floor := -noise * m.theta * slope
	curvature := -m.theta*slope - kernel.Dot(p, times(kw, inverse, p))
	now := 0.0
	for len(m.breaks) > 0 && now-slope/max(curvature, floor) >= m.breaks[0].time {
		b := m.breaks[0]
		heap.Pop(&m.breaks)
		g, span := m.gradient[b.variable], b.time-now
		kernel.Axpy(c, span, p)
		for j := range w {
			column, factor := m.column(j)
			w[j] = factor * column[b.variable]
		}
		times(kw, inverse, w)
		// The variable stops at its bound, which takes its row w of W out of the direction.
		slope += span*curvature + g*(g+m.theta*b.room-kernel.Dot(kw, c))
		curvature -= g * (g*m.theta + 2*kernel.Dot(kw, p) + g*kernel.Dot(kw, w))
		kernel.Axpy(p, g, w)
		m.step[b.variable], now = b.room, b.time
	}
	span := 0.0
	if len(m.breaks) > 0 {
		span = max(0, -slope/max(curvature, floor))
	}
	for _, b := range m.breaks {
		m.step[b.variable] = (now + span) * m.direction[b.variable]
	}
	kernel.Axpy(c, span, p)
	return c
}

// A breakpoint is where the path of steepest descent meets a bound.
type breakpoint struct {
	time, room float64
	variable   int
}

// breakpoints is a heap from which the top is read before it is popped.
type breakpoints []breakpoint

func (b *breakpoints) Len() int           { return len(*b) }
func (b *breakpoints) Less(i, j int) bool { return (*b)[i].time < (*b)[j].time }
func (b *breakpoints) Swap(i, j int)      { (*b)[i], (*b)[j] = (*b)[j], (*b)[i] }
func (b *breakpoints) Push(any)           { panic("optimize: breakpoints are only removed") }

func (b *breakpoints) Pop() any {
	*b = (*b)[:len(*b)-1]
	return nil
}
