package optimize

import (
	"math"
	"slices"
	"testing"
)

// cart is the Bryson-Denham problem: x″ = a with x(0) = x(1) = 0, x′(0) = −x′(1) = 1
// and x ≤ limit. For limits up to 1/6 the least ½∫a² is 4/(9·limit).
func cart(n int, limit, strength float64) *Staged {
	h := 1 / float64(n)
	return &Staged{
		Stages: n, Unit: 1, Initial: []float64{0, 1}, Kinds: []Kind{Inequality, Equality, Equality}, Final: 2,
		NewStage: func() StageFunc {
			return func(out, jacobian []float64, _ int, z []float64) {
				a, da := strength*(2*z[2]-1), 2*strength
				x, v := z[0]+h*z[1]+h*h/2*a, z[1]+h*a
				copy(out, []float64{x, v, h * a * a / 2, limit - x, x, v + 1})
				copy(jacobian, []float64{1, h, h * h / 2 * da, 0, 1, h * da, 0, 0, h * a * da, -1, -h, -h * h / 2 * da, 1, h, h * h / 2 * da, 0, 1, h * da})
			}
		},
	}
}

func TestStateConstraintHasItsKnownOptimum(t *testing.T) {
	start := slices.Repeat([]float64{0.4}, 300)
	if e, err := CheckGradient(t.Context(), cart(300, 1.0/9, 10).Gradient, start, nil, nil); err != nil || e > 1e-6 {
		t.Errorf("gradient: %g, %v", e, err)
	}
	r, err := cart(300, 1.0/9, 10).Solve(t.Context(), start, Settings{})
	if err != nil || r.Status != Converged || math.Abs(r.Value-4) > 1e-3 || r.Violation > 1e-6 {
		t.Errorf("%v %v, value %v, violation %v", r.Status, err, r.Value, r.Violation)
	}
}

func TestInfeasibilityIsReported(t *testing.T) {
	r, err := cart(40, 1, 1).Solve(t.Context(), make([]float64, 40), Settings{})
	if err != nil || r.Status != Infeasible || r.Violation < 0.5 || r.Constraint != 2 {
		t.Errorf("%v %v, violation %v of constraint %d", r.Status, err, r.Violation, r.Constraint)
	}
}
