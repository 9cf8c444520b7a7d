package optimize

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/pdesur/pdesur/internal/kernel"
)

// Box is the feasible set of [LBFGSB] and its inner product.
type Box struct {
	Lower, Upper []float64 // nil for no bounds; they may be equal or infinite
	Weights      []float64 // positive; nil for ones
	// GradientScale is the norm that the projected gradient is measured against.
	// If it is zero, that is its norm at the start.
	GradientScale float64
}

// LBFGSB minimises f over a box, starting from x and leaving the result there.
// f is called only inside the box. The residual is the norm of the projected
// gradient, relative to box.GradientScale.
func LBFGSB(ctx context.Context, f Objective, x []float64, box Box, settings Settings) (Result, error) {
	return minimiseOverBox(ctx, f, x, box, settings, nil)
}

// lbfgsb is the state of one run.
type lbfgsb struct {
	Result
	f                            Objective
	box                          Box
	root                         []float64 // of the weights
	gradient                     []float64
	model                        *quasiNewton
	target, trial, trialGradient []float64
}

// minimiseOverBox takes the residual from measure if that is given.
func minimiseOverBox(ctx context.Context, f Objective, x []float64, box Box, settings Settings, measure func() float64) (Result, error) {
	n := len(x)
	for _, list := range append([][]float64{box.Lower, box.Upper, box.Weights}, settings.Memory...) {
		if list != nil && len(list) != n {
			return Result{}, fmt.Errorf("optimize: %d bounds, weights or entries of memory for %d variables", len(list), n)
		}
	}
	s := &lbfgsb{
		f: f, box: box, root: make([]float64, n), gradient: make([]float64, n), model: newQuasiNewton(n),
		target: make([]float64, n), trial: make([]float64, n), trialGradient: make([]float64, n),
	}
	for i := range x {
		low, high := s.bounds(i)
		x[i], s.root[i] = min(max(x[i], low), high), math.Sqrt(at(box.Weights, i, 1))
		if !(low <= high && s.root[i] > 0 && finite(x[i])) {
			return Result{}, fmt.Errorf("optimize: variable %d has crossed bounds, a weight that is not positive, or no finite start", i)
		}
	}
	var err error
	if s.Value, err = f(ctx, s.gradient, x); err != nil {
		return Result{}, err
	}
	s.X, s.Evaluations = x, 1
	for pairs := settings.Memory; len(pairs) >= 2; pairs = pairs[2:] {
		s.model.remember(func(step, change []float64) {
			copy(step, pairs[0])
			copy(change, pairs[1])
		})
	}
	first := s.linearise()
	if !finite(s.Value) || !finite(kernel.Dot(s.gradient, s.gradient)) {
		return Result{}, errors.New("optimize: the objective or its gradient is not finite at the start")
	}
	for norm, idle, least := first, 0, math.Inf(1); ; norm = s.linearise() {
		if s.Residual = norm / max(cmp.Or(box.GradientScale, first), 1e-300); measure != nil {
			s.Residual = measure()
		}
		s.Memory = s.Memory[:0]
		for k, step := range s.model.s {
			s.Memory = append(s.Memory, step, s.model.y[k])
		}
		if s.done(ctx, &settings) {
			return s.Result, nil
		}
		before := s.Value
		if s.Reason, err = s.step(ctx, norm); err != nil {
			err = s.absorb(ctx, err)
			return s.Result, err
		}
		if idle++; before-s.Value > 1e-7*math.Abs(before) && measure == nil || s.Residual < 0.9*least {
			idle, least = 0, min(least, s.Residual)
		}
		if idle > 500 {
			s.Reason = "500 steps brought no progress; the tolerance is too small for this method"
		}
		if s.Reason != "" {
			s.Status = Stalled
			return s.Result, nil
		}
		s.Iterations++
	}
}

func (s *lbfgsb) bounds(i int) (low, high float64) {
	return at(s.box.Lower, i, math.Inf(-1)), at(s.box.Upper, i, math.Inf(1))
}

// linearise hands the model the gradient and the room to move, scaled so that the
// inner product is the plain one. It returns the norm of the projected gradient.
func (s *lbfgsb) linearise() float64 {
	m, sum := s.model, 0.0
	for i, x := range s.X {
		low, high := s.bounds(i)
		g := s.gradient[i] * s.root[i]
		m.gradient[i], m.below[i], m.above[i] = g, (low-x)*s.root[i], (high-x)*s.root[i]
		if g > 0 && x > low || g < 0 && x < high {
			sum += g * g
		}
	}
	return math.Sqrt(sum)
}

// firstCurvature makes a step of steepest descent a tenth of the box, or of x.
func (s *lbfgsb) firstCurvature(norm float64) float64 {
	sum := 0.0
	for i, x := range s.X {
		size := s.model.above[i] - s.model.below[i]
		if !finite(size) {
			size = max(1, math.Abs(x)) * s.root[i]
		}
		sum += size * size
	}
	return 10 * norm / math.Sqrt(sum)
}

// step moves to a better point, or says why it cannot.
func (s *lbfgsb) step(ctx context.Context, norm float64) (reason string, err error) {
	m := s.model
	for fresh := len(m.s) == 0; ; fresh = true {
		if fresh {
			m.forget(s.firstCurvature(norm))
		}
		slope, longest := 0.0, 1e10
		if norm > 0 && m.minimise() {
			for i, d := range m.step {
				low, high := s.bounds(i)
				s.target[i] = min(max(s.X[i]+d/s.root[i], low), high)
				switch {
				case d <= m.below[i]:
					s.target[i], longest = low, shorter(longest, d, d)
				case d >= m.above[i]:
					s.target[i], longest = high, shorter(longest, d, d)
				case d < 0:
					longest = shorter(longest, m.below[i], d)
				default:
					longest = shorter(longest, m.above[i], d)
				}
			}
			slope = s.slope(s.gradient)
		}
		if !(slope < 0) {
			reason = "rounding noise is reached: no direction leads down; raise the tolerance"
		} else if reason, err = s.search(ctx, slope, longest); err != nil {
			return "", err
		}
		if reason == "" || fresh {
			return reason, nil
		}
	}
}

func shorter(longest, room, d float64) float64 {
	if d != 0 && math.Abs(room) < longest*math.Abs(d) {
		return room / d
	}
	return longest
}

func (s *lbfgsb) slope(gradient []float64) (sum float64) {
	for i, g := range gradient {
		sum += g * s.root[i] * s.root[i] * (s.target[i] - s.X[i])
	}
	return sum
}

// probe is a point on the line from X through target.
type probe struct{ step, value, slope float64 }

func (s *lbfgsb) probe(ctx context.Context, step float64) (p probe, err error) {
	for i, x := range s.X {
		low, high := s.bounds(i)
		s.trial[i] = min(max(s.target[i]+(step-1)*(s.target[i]-x), low), high)
	}
	s.Evaluations++
	p.value, err = s.f(ctx, s.trialGradient, s.trial)
	p.step, p.slope = step, s.slope(s.trialGradient)
	return p, err
}

// search looks for the strong Wolfe conditions. Where values differ by rounding
// alone, it goes by the slopes.
func (s *lbfgsb) search(ctx context.Context, slope, longest float64) (reason string, err error) {
	const decrease, curvature = 1e-4, 0.9
	noise := 1e-13 * math.Abs(s.Value)
	low, high, step := probe{0, s.Value, slope}, probe{step: math.NaN()}, 1.0
	var p probe
	for range 25 {
		if p, err = s.probe(ctx, step); err != nil {
			return "", err
		}
		flat := math.Abs(p.slope) <= -curvature*slope
		lower := finite(p.value) && finite(p.slope) && p.value <= s.Value+decrease*step*slope && p.value < low.value
		if flat && (lower || math.Abs(p.value-s.Value) <= noise) || lower && step >= longest && p.slope < 0 {
			s.accept(p)
			return "", nil
		}
		switch {
		case !lower:
			high = p
		case p.slope*(step-low.step) > 0:
			low, high = p, low
		default:
			low = p
		}
		if step = min(4*step, longest); !math.IsNaN(high.step) {
			step = interpolate(low, high)
		}
	}
	switch {
	case low.step > 0 && s.Value-low.value > noise:
		if p, err = s.probe(ctx, low.step); err == nil {
			s.accept(p)
		}
		return "", err
	case !finite(p.value) || !finite(p.slope):
		return "the objective is not finite however short the step", nil
	case -slope < 1e4*noise || s.Iterations > 0 && s.Residual < 1e-6:
		return "rounding noise is reached: the objective cannot show so small a decrease; raise the tolerance", nil
	}
	return wrongGradient, nil
}

const wrongGradient = "the gradient is wrong, or the objective is not smooth: " +
	"it does not fall where the gradient says so; check the gradient"

// interpolate returns the minimum of the cubic through two probes, kept away from both.
func interpolate(a, b probe) float64 {
	width := b.step - a.step
	d1 := a.slope + b.slope - 3*(b.value-a.value)/width
	d2 := math.Copysign(math.Sqrt(d1*d1-a.slope*b.slope), width)
	fraction := 1 - (b.slope+d2-d1)/(b.slope-a.slope+2*d2)
	if !finite(fraction) {
		fraction = 0.3
	}
	return a.step + width*min(max(fraction, 0.02), 0.9)
}

func (s *lbfgsb) accept(p probe) {
	s.model.remember(func(step, change []float64) {
		for i, root := range s.root {
			step[i], change[i] = (s.trial[i]-s.X[i])*root, (s.trialGradient[i]-s.gradient[i])*root
		}
	})
	copy(s.X, s.trial)
	s.Value, s.gradient, s.trialGradient = p.value, s.trialGradient, s.gradient
}
