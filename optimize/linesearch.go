package optimize

import (
	"context"
	"math"
)

// probe is a point on a line.
type probe struct{ step, value, slope float64 }

// probe evaluates x + step·(target − x), written so that step 1 gives the target exactly.
func (s *lbfgsb) probe(ctx context.Context, step float64) (probe, error) {
	for i, x := range s.result.X {
		low, high := s.box.bounds(i)
		s.trial[i] = min(max(s.target[i]+(step-1)*(s.target[i]-x), low), high)
	}
	s.result.Evaluations++
	value, err := s.f(ctx, s.trialGradient, s.trial)
	return probe{step: step, value: value, slope: s.slope(s.trialGradient)}, err
}

const (
	// The strong Wolfe conditions, with the usual constants for quasi-Newton methods: the value
	// falls by wolfeDecrease of what the slope promises, and the slope shrinks to wolfeCurvature.
	wolfeDecrease, wolfeCurvature = 1e-4, 0.9
	// valueNoise is the relative difference up to which two values may differ by rounding alone.
	valueNoise = 1e-13
	// Until the minimum is bracketed, the step grows by this factor.
	extrapolation = 4
	maxProbes     = 25
)

// search looks for the strong Wolfe conditions. Where values differ by rounding
// alone, it goes by the slopes. It says why if it fails.
func (s *lbfgsb) search(ctx context.Context, slope, longest float64) (reason string, err error) {
	start := s.result.Value
	noise := valueNoise * math.Abs(start)
	// low is the best probe so far, and the minimum lies between it and high.
	low, high := probe{value: start, slope: slope}, probe{step: math.NaN()}
	p := probe{}
	for step, count := 1.0, 0; count < maxProbes; count++ {
		if p, err = s.probe(ctx, step); err != nil {
			return "", err
		}
		flat := math.Abs(p.slope) <= -wolfeCurvature*slope
		lower := finite(p.value) && finite(p.slope) && p.value <= start+wolfeDecrease*step*slope && p.value < low.value
		blocked := step >= longest && p.slope < 0
		if flat && (lower || math.Abs(p.value-start) <= noise) || lower && blocked {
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
		step = min(extrapolation*step, longest)
		if !math.IsNaN(high.step) {
			step = interpolate(low, high)
		}
	}
	if low.step > 0 && start-low.value > noise {
		if p, err = s.probe(ctx, low.step); err == nil {
			s.accept(p)
		}
		return "", err
	}
	return s.diagnose(p, slope, noise), nil
}

const wrongGradient = "the gradient is wrong, or the objective is not smooth: " +
	"it does not fall where the gradient says so; check the gradient"

// diagnose says why no step leads down, given the last and shortest probe.
func (s *lbfgsb) diagnose(p probe, slope, noise float64) string {
	// Objectives that come from solves are noisier than their rounding, and a wrong gradient
	// does not lead to a small residual.
	const noiseMargin, smallResidual = 1e4, 1e-6
	switch {
	case !finite(p.value) || !finite(p.slope):
		return "the objective is not finite however short the step"
	case -slope < noiseMargin*noise || s.result.Iterations > 0 && s.result.Residual < smallResidual:
		return "rounding noise is reached: the objective cannot show so small a decrease; raise the tolerance"
	}
	return wrongGradient
}

// interpolate returns the minimum of the cubic with the values and slopes of two probes,
// kept away from both.
func interpolate(a, b probe) float64 {
	const nearest, furthest, blind = 0.02, 0.9, 0.3 // fractions of the way from a to b
	width := b.step - a.step
	d1 := a.slope + b.slope - 3*(b.value-a.value)/width
	d2 := math.Copysign(math.Sqrt(d1*d1-a.slope*b.slope), width)
	fraction := 1 - (b.slope+d2-d1)/(b.slope-a.slope+2*d2)
	if !finite(fraction) {
		fraction = blind
	}
	return a.step + width*min(max(fraction, nearest), furthest)
}
