// Package optimize minimises the relaxations of problems with discrete controls.
// It knows no mesh.
//
//   - [LBFGSB] minimises a smooth function over a box.
//   - [Convex] is a convex quadratic plus a cost at each cell. Its solvers return
//     a lower bound that holds for every control with discrete values.
//   - [Staged] is a problem in stages, such as steps in time, with simplex and
//     box constraints and general inequalities and equalities.
//   - [CheckGradient] compares a gradient with finite differences.
//
// Gradients live in the inner product ⟨a, b⟩ = Σ weightᵢ·aᵢ·bᵢ. With cell volumes
// as weights that is L², and iteration counts do not grow with the mesh.
//
// The package is written by hand because gonum has no minimiser with bounds.
package optimize

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
)

// Objective returns the value at x and sets gradient. It must not keep or change x.
type Objective func(ctx context.Context, gradient, x []float64) (float64, error)

// Status says why a solver stopped.
type Status int

// The statuses. Whatever the status, the point returned is the one whose value is returned.
const (
	Converged      Status = iota
	IterationLimit        // Settings.MaxIterations is used up
	Stalled               // no more progress above the tolerance; see Result.Reason
	Infeasible            // the constraints could not be met from this start
	Interrupted           // the context ended
)

func (s Status) String() string {
	return [...]string{"converged", "iteration limit", "stalled", "infeasible", "interrupted"}[s]
}

// Settings limits and watches a solver.
type Settings struct {
	Tolerance     float64 // on Iterate.Residual; 1e-6 if zero
	MaxIterations int     // zero sets no limit, and a negative number allows no step
	// Observe, if set, sees each iterate. It must not keep or change its slices.
	Observe func(Iterate)
	// Memory is that of the iterate from which [LBFGSB] starts. It then takes the
	// very steps that it would have taken from there.
	Memory [][]float64
}

func (s *Settings) tolerance() float64 {
	if s.Tolerance == 0 {
		return 1e-6
	}
	return s.Tolerance
}

// Iterate is the state of a solver.
type Iterate struct {
	X                       []float64
	Value                   float64
	Residual                float64 // the solver's relative measure of optimality
	Iterations, Evaluations int
	// Memory is what [LBFGSB] has learnt: its last steps, each followed by the change of the gradient.
	Memory [][]float64
}

// Result is the last iterate, and why it is the last.
type Result struct {
	Iterate
	Status Status
	Reason string // for Stalled and Infeasible, in words
}

// done shows the iterate to the observer, and applies the tests that all solvers share.
func (r *Result) done(ctx context.Context, s *Settings) bool {
	if s.Observe != nil {
		s.Observe(r.Iterate)
	}
	switch {
	case r.Residual <= s.tolerance():
		r.Status = Converged
	case ctx.Err() != nil:
		r.Status = Interrupted
	case s.MaxIterations != 0 && r.Iterations >= s.MaxIterations:
		r.Status = IterationLimit
	default:
		return false
	}
	return true
}

// absorb turns the error of an ended context into a status.
func (r *Result) absorb(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) && r.Evaluations > 0 {
		r.Status = Interrupted
		return nil
	}
	return err
}

func finite(v float64) bool { return v-v == 0 }

// CheckGradient compares the gradient at x with central differences along a few
// directions, whose entries are at most scale in size, and returns the largest
// relative difference. A right gradient gives 1e-6 or less. weights defines the
// inner product; nil means ones.
func CheckGradient(ctx context.Context, f Objective, x, weights, scale []float64) (float64, error) {
	n := len(x)
	gradient, unused, direction, trial := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	if _, err := f(ctx, gradient, x); err != nil {
		return 0, err
	}
	rng, worst := rand.New(rand.NewPCG(1, 1)), 0.0
	for k := range 3 {
		slope := 0.0
		for i, g := range gradient {
			// The first direction keeps the terms from cancelling; the others
			// do not trust the gradient's signs.
			direction[i] = at(scale, i, 1) * (rng.Float64() - 0.25*float64(k))
			if k == 0 {
				direction[i] = math.Copysign(direction[i], g)
			}
			slope += at(weights, i, 1) * g * direction[i]
		}
		least := math.Inf(1)
		for step := 1e-2; step > 1e-7 && least > 1e-8; step /= 10 {
			difference := 0.0
			for _, sign := range []float64{1, -1} {
				for i := range x {
					trial[i] = x[i] + sign*step*direction[i]
				}
				value, err := f(ctx, unused, trial)
				if err != nil {
					return 0, err
				}
				difference += sign * value / (2 * step)
			}
			if e := math.Abs(difference-slope) / max(math.Abs(difference), math.Abs(slope), 1e-300); e < least {
				least = e
			}
		}
		worst = max(worst, least)
	}
	if !finite(worst) {
		return 0, errors.New("the objective or its gradient is not finite near the point")
	}
	return worst, nil
}

func at(list []float64, i int, absent float64) float64 {
	if list == nil {
		return absent
	}
	return list[i]
}
