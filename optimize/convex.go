package optimize

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
)

// Quadratic is a convex quadratic function F.
type Quadratic interface {
	// Gradient returns F(u) and sets dst to its gradient.
	Gradient(ctx context.Context, dst, u []float64) (float64, error)
	// Hessian replaces d by the Hessian applied to it.
	Hessian(ctx context.Context, d []float64) error
}

// Misfit is a Quadratic of the form F(u) = ½‖state(u) − target‖², with an affine
// state. It is nowhere negative, so its bounds are not either, and they allow for
// the error with which the state is computed.
type Misfit interface {
	Quadratic
	// StateError bounds the norm of that error in the last call of Gradient.
	StateError() float64
}

// Convex is the problem of minimising F(u) + Σ volume·cost(u), with one value of
// u in each cell. For any u and p = ∇F(u), no control with discrete values has
// an objective below
//
//	F(u) + Σ volume·minᵥ [p·(v − u) + g(v)].
//
// The residual of its solvers is the relative gap between the objective and the
// like bound for the relaxation.
type Convex struct {
	F       Quadratic
	Cost    *Cost
	Volumes []float64 // of the cells; if nil, each has Volume
	Volume  float64
	// Scale, if positive, is a size against which the gap is measured while the
	// bound is still zero, so that a solver stops where the optimum is zero. The
	// tolerance is then an absolute one; ConvexResult.Gap tells what remains.
	Scale float64
	// Damping is the proximal weight with which Newton starts. Zero chooses one.
	// Pass on the result's when going from a mesh to a finer one.
	Damping float64

	scratch parallel.Scratch[float64]
}

// ConvexResult is the best point found, and the best bound.
type ConvexResult struct {
	Result
	Smooth     float64 // F, the part of Value that is not the cost
	LowerBound float64 // for controls with discrete values
	Gap        float64 // Value less the bound for the relaxation
	Damping    float64
}

// block is the number of cells that a pass holds in the first-level cache.
const block = 512

// sums runs body on short stretches of cells of one class, and adds up its results.
func (c *Convex) sums(n int, body func(lo, hi int, knots []knot, scratch [3][]float64) [4]float64) [4]float64 {
	parts := make([][4]float64, parallel.Pieces(n, parallel.Grain))
	parallel.Run(len(parts), func(worker, piece int) {
		room := c.scratch.Get(worker, 3*min(n, block))
		var sum [4]float64
		c.Cost.runs(piece*parallel.Grain, min(n, (piece+1)*parallel.Grain), func(lo, end int, knots []knot) {
			for ; lo < end; lo += block {
				hi := min(end, lo+block)
				m := hi - lo
				for k, v := range body(lo, hi, knots, [3][]float64{room[:m], room[m : 2*m], room[2*m : 3*m]}) {
					sum[k] += v
				}
			}
		})
		parts[piece] = sum
	})
	var total [4]float64
	for _, part := range parts {
		kernel.Axpy(total[:], 1, part[:])
	}
	return total
}

var ones = slices.Repeat([]float64{1}, block)

// integral integrates values that start at cell lo.
func (c *Convex) integral(values []float64, lo int) float64 {
	if c.Volumes == nil {
		return c.Volume * kernel.Dot(values, ones)
	}
	return kernel.Dot(values, c.Volumes[lo:])
}

// certificate keeps the best point and the best bounds of all evaluations.
type certificate struct {
	*Convex
	ConvexResult
	relaxedBound float64
	allowance    float64 // for errors, in the last bound
}

func newCertificate(c *Convex, u []float64) (*certificate, error) {
	if c.Volumes == nil && !(c.Volume > 0) || c.Volumes != nil && len(c.Volumes) != len(u) || c.Cost.class != nil && len(c.Cost.class) != len(u) {
		return nil, errors.New("optimize: every cell needs a volume and a class")
	}
	c.sums(len(u), func(lo, hi int, knots []knot, _ [3][]float64) (none [4]float64) {
		kernel.Clamp(u[lo:hi], 1, u[lo:], knots[0].value, knots[len(knots)-1].value)
		return none
	})
	t := &certificate{Convex: c}
	t.X, t.Value, t.Residual = u, math.Inf(1), math.Inf(1)
	if _, squared := c.F.(Misfit); !squared {
		t.LowerBound, t.relaxedBound = math.Inf(-1), math.Inf(-1)
	}
	return t, nil
}

// evaluate sets p to the gradient at u, and returns the objective if u is
// feasible. Any u gives a bound.
func (t *certificate) evaluate(ctx context.Context, p, u []float64, feasible bool) (float64, error) {
	smooth, err := t.F.Gradient(ctx, p, u)
	if err != nil {
		return 0, err
	}
	if !finite(smooth) {
		return 0, errors.New("the objective is not finite")
	}
	t.Evaluations++
	sums := t.sums(len(u), func(lo, _ int, knots []knot, room [3][]float64) (s [4]float64) {
		scratch := room[0]
		if feasible {
			t.Cost.relaxed(scratch, room[1], u[lo:], knots)
			s[0] = t.integral(scratch, lo)
		}
		leastDiscrete(scratch, room[1], u[lo:], p[lo:], knots)
		s[1] = t.integral(scratch, lo)
		if s[2] = s[1]; !t.Cost.tight {
			t.Cost.leastPlain(scratch, room[1], room[2], u[lo:], p[lo:], knots)
			s[2] = t.integral(scratch, lo)
		}
		return s
	})
	// The terms cancel, so allow for their rounding and for that of F.
	margin := sumRounding * (math.Abs(smooth) + math.Abs(sums[1]))
	t.allowance = 0
	if misfit, ok := t.F.(Misfit); ok {
		if smooth < 0 {
			return 0, fmt.Errorf("optimize: a Misfit is half a squared norm, but this one is %g", smooth)
		}
		t.allowance = digits.BoundAllowance(smooth, misfit.StateError())
	}
	if bound := smooth + sums[1] - margin - t.allowance; bound > t.LowerBound {
		t.LowerBound = bound
	}
	if bound := smooth + sums[2] - t.allowance; bound > t.relaxedBound {
		t.relaxedBound = bound
	}
	value := smooth + sums[0]
	if feasible && value < t.Value {
		t.Value, t.Smooth = value, smooth
		parallel.For(len(u), 4*parallel.Grain, func(lo, hi int) { copy(t.X[lo:hi], u[lo:]) })
	}
	t.Gap = max(0, t.Value-t.relaxedBound)
	t.Residual = t.Gap / max(math.Abs(t.Value), 1e-300)
	if t.Scale > 0 && t.relaxedBound <= zeroBound*t.Scale {
		t.Residual = min(t.Residual, t.Gap/t.Scale)
	}
	return value, nil
}

const (
	// sumRounding bounds the relative rounding error of the sums over all cells.
	sumRounding = 1e-13
	// zeroBound is the share of Scale below which a bound counts as zero.
	zeroBound = 1e-14
	// noiseFloor is the multiple of the allowance below which the gap cannot fall.
	noiseFloor = 1.5
)

// Why a solver stalls.
const (
	noiseReason      = "the rest of the duality gap is within the error of the linear solves; raise the tolerance"
	stagnationReason = "the duality gap no longer falls, as rounding noise or ill-conditioning prevails; " +
		"raise the tolerance, or the cost"
)

// drowned reports whether the gap is little more than the allowance for errors.
func (t *certificate) drowned() bool { return t.Gap <= noiseFloor*t.allowance }

// LBFGSB solves the problem from u, and leaves the result there. Its variables
// are the increments of u between the kinks of the cost, in which the objective
// is smooth.
func (c *Convex) LBFGSB(ctx context.Context, u []float64, settings Settings) (ConvexResult, error) {
	t, err := newCertificate(c, u)
	if err != nil {
		return ConvexResult{}, err
	}
	var box Box
	var x, slopes []float64
	var cells []int32
	base, point, p := make([]float64, len(u)), make([]float64, len(u)), make([]float64, len(u))
	offset := 0.0
	c.Cost.runs(0, len(u), func(lo, hi int, knots []knot) {
		knots = c.Cost.kinks(knots)
		for i := lo; i < hi; i++ {
			volume := at(c.Volumes, i, c.Volume)
			base[i], offset = knots[0].value, offset+volume*knots[0].price
			for k, from := range knots[:len(knots)-1] {
				x = append(x, clamp(u[i], from.value, knots[k+1].value))
				box.Lower, box.Upper = append(box.Lower, from.value), append(box.Upper, knots[k+1].value)
				box.Weights, slopes, cells = append(box.Weights, volume), append(slopes, from.slope), append(cells, int32(i))
			}
		}
	})
	curvature := c.Cost.curvature()
	objective := func(ctx context.Context, gradient, x []float64) (float64, error) {
		copy(point, base)
		linear := offset
		for k, i := range cells {
			// Increments that fill up in order reach a value exactly.
			if point[i] == box.Lower[k] {
				point[i] = x[k]
			} else {
				point[i] += x[k] - box.Lower[k]
			}
			linear += box.Weights[k] * slopes[k] * (x[k] - box.Lower[k])
		}
		value, err := t.evaluate(ctx, p, point, true)
		// Replace the true piecewise linear part by that of the increments.
		value += linear - c.sums(len(u), func(lo, hi int, knots []knot, room [3][]float64) [4]float64 {
			scratch := room[0]
			c.Cost.relaxed(scratch, room[1], point[lo:], knots)
			for i, v := range point[lo:hi] {
				scratch[i] -= curvature / 2 * v * v
			}
			return [4]float64{c.integral(scratch, lo)}
		})[0]
		for k, i := range cells {
			gradient[k] = p[i] + curvature*point[i] + slopes[k]
		}
		return value, err
	}
	if observe := settings.Observe; observe != nil {
		settings.Observe = func(it Iterate) {
			t.Iterations = it.Iterations
			observe(t.Iterate)
		}
	}
	r, err := minimiseOverBox(ctx, objective, x, box, settings, func() float64 { return t.Residual })
	t.Iterations, t.Status, t.Reason = r.Iterations, r.Status, r.Reason
	if t.Reason == wrongGradient {
		t.Reason = stagnationReason // the gradient is exact, so it is noise that misleads the search
	}
	return t.ConvexResult, err
}

// kinks returns the knots of the piecewise linear part of the relaxed cost.
func (c *Cost) kinks(knots []knot) []knot {
	if c.tight || len(knots) == 1 {
		return knots
	}
	low, high := knots[0].value, knots[len(knots)-1].value
	kinks := []knot{{low, c.l1 * math.Abs(low), math.Copysign(c.l1, low)}}
	if low == 0 {
		kinks[0].slope = c.l1
	}
	if low < 0 && high > 0 && c.l1 > 0 {
		kinks = append(kinks, knot{0, 0, c.l1})
	}
	return append(kinks, knot{value: high})
}
