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
	"cmp"
	"context"
	"errors"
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

func (s Settings) tolerance() float64 {
	const usual = 1e-6
	return cmp.Or(s.Tolerance, usual)
}

// After returns the settings for a solver that goes on after some iterations of another.
func (s Settings) After(iterations int) Settings {
	if s.MaxIterations > 0 {
		const noStep = -1 // zero would set no limit
		s.MaxIterations = cmp.Or(s.MaxIterations-iterations, noStep)
	}
	if observe := s.Observe; observe != nil {
		s.Observe = func(it Iterate) {
			it.Iterations += iterations
			observe(it)
		}
	}
	return s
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
	if r.Residual <= s.tolerance() {
		r.Status = Converged
		return true
	}
	return r.mustStop(ctx, s)
}

// mustStop reports whether the context or the iterations have ended, and sets the status if so.
func (r *Result) mustStop(ctx context.Context, s *Settings) bool {
	switch {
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

func at(list []float64, i int, absent float64) float64 {
	if list == nil {
		return absent
	}
	return list[i]
}
