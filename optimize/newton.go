package optimize

import (
	"context"
	"math"
	"slices"

	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
)

// newton takes proximal-point steps, min objective + σ/2·‖u − centre‖², with a
// falling σ. It solves each in the dual: for a point w with gradient p = ∇F(w),
// the cell-by-cell minimiser u = prox(p) is known in closed form, and the dual
// function is concave in w with its maximum where u = w. Newton's equation is
//
//	(I + D·H)·δ = u − w,
//
// where H is the Hessian of F, and D is 1/κ on the undecided cells and zero on
// the others. An exact line search on the dual function needs no solve.
type newton struct {
	*certificate
	w, p, u, q, centre []float64 // q is the gradient at u, and scratch
	sigma, least       float64
	work               int // gradients and Hessian products

	undecided []int32
	listed    parallel.Scratch[int32]
	compact   []float64
}

// Newton solves the problem from u by a safeguarded semismooth Newton method,
// and leaves the result there.
func (c *Convex) Newton(ctx context.Context, u []float64, settings Settings) (ConvexResult, error) {
	t, err := newCertificate(c, u)
	if err != nil {
		return ConvexResult{}, err
	}
	vector := func() []float64 { return kernel.Make[float64](len(u)) }
	s := &newton{certificate: t, w: vector(), p: vector(), u: vector(), q: vector(), centre: vector(), sigma: c.Damping}
	err = s.absorb(ctx, s.run(ctx, &settings))
	kernel.Release(s.w, s.p, s.u, s.q, s.centre, s.compact)
	// Where many cells are undecided, the start on a finer mesh is further off.
	if t.ConvexResult.Damping = s.sigma; 50*len(s.undecided) > len(u) {
		t.ConvexResult.Damping *= 4
	}
	return t.ConvexResult, err
}

// patience is the work within which the gap must halve.
const patience = 3000

func (s *newton) run(ctx context.Context, settings *Settings) error {
	parallel.For(len(s.w), 4*parallel.Grain, func(lo, hi int) {
		copy(s.w[lo:hi], s.X[lo:])
		copy(s.centre[lo:hi], s.X[lo:])
	})
	if _, err := s.evaluate(ctx, s.p, s.w, true); err != nil || s.done(ctx, settings) {
		return err
	}
	if err := s.chooseDamping(ctx); err != nil {
		return err
	}
	// Below this, the proximal term cannot move the objective by the tolerance.
	s.least = 1e-2 * settings.tolerance() * math.Abs(s.Value) / s.sums(len(s.u), func(lo, hi int, knots []knot, _ [3][]float64) [4]float64 {
		return [4]float64{s.integral(ones[:hi-lo], lo) * math.Pow(knots[len(knots)-1].value-knots[0].value, 2)}
	})[0]
	for inner, cut, mark, marked := 0, 0, math.Inf(1), 0; ; {
		s.Iterations++
		s.minimise(s.u)
		if _, err := s.evaluate(ctx, s.q, s.u, true); err != nil {
			return err
		}
		if s.Residual <= settings.tolerance() {
			s.done(ctx, settings)
			return nil
		}
		if s.drowned() {
			s.Status, s.Reason = Stalled, noiseReason
			return nil
		}
		// The gap of the proximal problem is half of energy.
		sums := s.sums(len(s.u), func(lo, _ int, _ []knot, scratch [3][]float64) [4]float64 {
			r, hr := scratch[0], scratch[1]
			kernel.Combine(r, 1, s.u[lo:], -1, s.w[lo:])
			kernel.Combine(hr, 1, s.q[lo:], -1, s.p[lo:])
			kernel.Multiply(hr, hr, r)
			kernel.Combine(r, 1, s.u[lo:], -1, s.centre[lo:])
			kernel.Multiply(r, r, r)
			return [4]float64{s.integral(hr, lo), s.integral(r, lo)}
		})
		energy, moved, gap := sums[0], s.sigma*sums[1], s.Value-s.relaxedBound
		length, err := s.step(ctx, energy, settings.tolerance()*math.Abs(s.Value))
		if err != nil || s.done(ctx, settings) {
			return err
		}
		// Move the centre once the proximal problem is nearly solved, and lower σ if
		// that was easy. Raise it when Newton's model keeps failing.
		switch inner++; {
		case energy <= max(moved, 0.1*gap):
			if s.minimise(s.centre); inner <= 4 && length >= 0.5 {
				s.sigma = max(s.sigma/5, s.least)
			}
			inner, cut = 0, 0
		case length < 0.3:
			if cut++; cut >= 3 {
				s.sigma, cut = max(5*s.sigma, s.Cost.curvature()), 0
				copy(s.centre, s.X)
			}
		}
		work := s.work + 10*s.Iterations
		if gap < mark/2 {
			mark, marked = gap, work
		}
		if work > marked+patience {
			s.Status, s.Reason = Stalled, stagnationReason
			return nil
		}
	}
}

// chooseDamping starts well below the curvature along the gradient.
func (s *newton) chooseDamping(ctx context.Context) error {
	if s.sigma > 0 {
		return nil
	}
	copy(s.q, s.p)
	s.Evaluations++
	if err := s.F.Hessian(ctx, s.q); err != nil {
		return err
	}
	if s.sigma = 0.1 * kernel.Dot(s.p, s.q) / kernel.Dot(s.p, s.p); !(s.sigma > 0) {
		s.sigma = max(s.Cost.l2, s.Cost.l1, 1e-100)
	}
	return nil
}

func (s *newton) minimise(dst []float64) {
	s.sums(len(dst), func(lo, hi int, knots []knot, scratch [3][]float64) (none [4]float64) {
		s.Cost.prox(dst[lo:hi], scratch[0], s.p[lo:], s.centre[lo:], s.sigma, knots)
		return none
	})
}

// step moves w by some fraction of Newton's step. It overwrites u and q.
func (s *newton) step(ctx context.Context, energy, wanted float64) (length float64, err error) {
	if !(energy > 0) {
		return 1, nil
	}
	slope, err := s.direction(ctx, energy, max(energy, wanted)/10)
	if err != nil {
		return 0, err
	}
	if _, err := s.evaluate(ctx, s.q, s.u, false); err != nil {
		return 0, err
	}
	length = s.lineSearch(slope)
	if length == 1 {
		s.w, s.u, s.p, s.q = s.u, s.w, s.q, s.p
		return length, nil
	}
	parallel.For(len(s.w), parallel.Grain, func(lo, hi int) {
		kernel.Combine(s.w[lo:hi], 1-length, s.w[lo:], length, s.u[lo:])
		kernel.Combine(s.p[lo:hi], 1-length, s.p[lo:], length, s.q[lo:])
	})
	return length, nil
}

// direction replaces u by w + δ, and returns the dual function's slope along δ.
// It runs conjugate gradients in the inner product of H until the residual's
// energy is below goal. Every vector is a multiple of r = u − w plus a part on
// the undecided cells, and only that part is stored.
func (s *newton) direction(ctx context.Context, energy, goal float64) (slope float64, err error) {
	s.listUndecided()
	m, kappa := len(s.undecided), s.sigma+s.Cost.curvature()
	if cap(s.compact) < 4*m {
		kernel.Release(s.compact)
		s.compact = kernel.Make[float64](4 * m)
	}
	clear(s.compact[:4*m])
	delta, residual, search, image := s.compact[:m], s.compact[m:2*m], s.compact[2*m:3*m], s.compact[3*m:4*m]
	deltaR, residualR, searchR, searchEnergy, beta := 0.0, 1.0, 0.0, 0.0, 0.0
	for k := 0; ; k++ {
		// q holds H·residual; at first, that plus p.
		norm := parallel.Sum(m, parallel.Grain, func(lo, hi int) (sum float64) {
			for j := lo; j < hi; j++ {
				i := s.undecided[j]
				h := s.q[i]
				if k == 0 {
					h -= s.p[i]
				}
				h += beta * image[j]
				image[j], sum = h, sum+h*h*at(s.Volumes, int(i), s.Volume)
			}
			return sum
		})
		searchR, searchEnergy = residualR+beta*searchR, energy+beta*beta*searchEnergy
		alpha := energy / (searchEnergy + norm/kappa)
		deltaR, residualR, slope = deltaR+alpha*searchR, residualR-alpha*searchR, slope+alpha*energy
		parallel.For(m, parallel.Grain, func(lo, hi int) {
			kernel.Combine(search[lo:hi], 1, residual[lo:], beta, search[lo:])
			kernel.Axpy(delta[lo:hi], alpha, search[lo:])
			kernel.Axpy(residual[lo:hi], -alpha, search[lo:])
			kernel.Axpy(residual[lo:hi], -alpha/kappa, image[lo:])
		})
		if k == 300 || m == 0 {
			break
		}
		next, err := s.applyHessian(ctx, residualR, residual)
		if err != nil {
			return 0, err
		}
		if !(next > goal) {
			break
		}
		beta, energy = next/energy, next
	}
	s.spread(s.u, deltaR, 1-deltaR, delta)
	return slope, nil
}

// spread sets dst to a·u + b·w plus a part on the undecided cells.
func (s *newton) spread(dst []float64, a, b float64, part []float64) {
	parallel.For(len(dst), parallel.Grain, func(lo, hi int) {
		kernel.Combine(dst[lo:hi], a, s.u[lo:], b, s.w[lo:])
		from, _ := slices.BinarySearch(s.undecided, int32(lo))
		for j := from; j < len(part) && int(s.undecided[j]) < hi; j++ {
			dst[s.undecided[j]] += part[j]
		}
	})
}

// applyHessian sets q to H·v for v = a·r + part, and returns ⟨v, H·v⟩.
func (s *newton) applyHessian(ctx context.Context, a float64, part []float64) (float64, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	s.spread(s.q, a, -a, part)
	if err := s.F.Hessian(ctx, s.q); err != nil {
		return 0, err
	}
	s.work++
	s.Evaluations++
	return s.sums(len(s.q), func(lo, hi int, _ []knot, scratch [3][]float64) [4]float64 {
		v := scratch[0]
		kernel.Combine(v, a, s.u[lo:], -a, s.w[lo:])
		from, _ := slices.BinarySearch(s.undecided, int32(lo))
		for j := from; j < len(part) && int(s.undecided[j]) < hi; j++ {
			v[int(s.undecided[j])-lo] += part[j]
		}
		kernel.Multiply(v, v, s.q[lo:])
		return [4]float64{s.integral(v, lo)}
	})[0], nil
}

// listUndecided counts the cells first, and then writes each piece in its place.
func (s *newton) listUndecided() {
	list := func(dst []int32, lo, hi int) []int32 {
		s.Cost.runs(lo, hi, func(lo, hi int, knots []knot) { dst = s.Cost.undecided(dst, s.u[lo:hi], lo, knots) })
		return dst
	}
	starts := make([]int, parallel.Pieces(len(s.u), parallel.Grain)+1)
	parallel.Run(len(starts)-1, func(worker, piece int) {
		room, count := s.listed.Get(worker, block), 0
		for lo := piece * parallel.Grain; lo < min(len(s.u), (piece+1)*parallel.Grain); lo += block {
			count += len(list(room[:0], lo, min(len(s.u), lo+block)))
		}
		starts[piece+1] = count
	})
	for piece := range len(starts) - 1 {
		starts[piece+1] += starts[piece]
	}
	total := starts[len(starts)-1]
	if cap(s.undecided) < total {
		kernel.Release(s.undecided)
		s.undecided = kernel.Make[int32](total)
	}
	s.undecided = s.undecided[:total]
	parallel.For(len(s.u), parallel.Grain, func(lo, hi int) {
		if start := starts[lo/parallel.Grain]; start < starts[lo/parallel.Grain+1] {
			list(s.undecided[start:start], lo, hi)
		}
	})
}

// lineSearch finds where the dual function's slope, which falls, is small on the
// way from (w, p) to (u, q).
func (s *newton) lineSearch(first float64) float64 {
	slopeAt := func(t float64) float64 {
		return s.sums(len(s.u), func(lo, _ int, knots []knot, scratch [3][]float64) [4]float64 {
			a, b := scratch[0], scratch[1]
			kernel.Combine(a, 1-t, s.p[lo:], t, s.q[lo:])
			s.Cost.prox(a, b, a, s.centre[lo:], s.sigma, knots)
			kernel.Axpy(a, t-1, s.w[lo:])
			kernel.Axpy(a, -t, s.u[lo:])
			kernel.Combine(b, 1, s.q[lo:], -1, s.p[lo:])
			kernel.Multiply(a, a, b)
			return [4]float64{s.integral(a, lo)}
		})[0]
	}
	low, high, t := probe{slope: first}, probe{}, 1.0
	for range 30 {
		slope := slopeAt(t)
		switch {
		case math.Abs(slope) <= 0.3*first || slope > 0 && t == 1:
			return t
		case slope > 0:
			low, high.slope = probe{step: t, slope: slope}, high.slope/2
		default:
			high = probe{step: t, slope: slope}
		}
		t = low.step + (high.step-low.step)*clamp(low.slope/(low.slope-high.slope), 0.1, 0.9)
	}
	return low.step
}
