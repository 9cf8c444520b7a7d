package optimize

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize/functions"
)

type smooth interface {
	Func(x []float64) float64
	Grad(gradient, x []float64)
}

func objective(f smooth, scale float64) Objective {
	return func(_ context.Context, gradient, x []float64) (float64, error) {
		f.Grad(gradient, x)
		floats.Scale(scale, gradient)
		return scale * f.Func(x), nil
	}
}

// hs45 is problem 45 of Hock and Schittkowski.
type hs45 struct{}

func (hs45) Func(x []float64) float64 { return 2 - floats.Prod(x)/120 }
func (hs45) Grad(gradient, x []float64) {
	for i := range x {
		gradient[i] = -floats.Prod(x[:i]) * floats.Prod(x[i+1:]) / 120
	}
}

func TestStandardProblems(t *testing.T) {
	inf, repeat := math.Inf(1), func(v float64, n int) []float64 { return slices.Repeat([]float64{v}, n) }
	for name, c := range map[string]struct {
		f           smooth
		start, want []float64
		box         Box
	}{
		"HS1":            {functions.ExtendedRosenbrock{}, []float64{-2, 1}, []float64{1, 1}, Box{Lower: []float64{-inf, -1.5}}},
		"HS2":            {functions.ExtendedRosenbrock{}, []float64{2, 2}, []float64{1.224370749, 1.5}, Box{Lower: []float64{-inf, 1.5}}},
		"HS38":           {functions.Wood{}, []float64{-3, -1, -3, -1}, repeat(1, 4), Box{Lower: repeat(-10, 4), Upper: repeat(10, 4)}},
		"HS45":           {hs45{}, repeat(2, 5), []float64{1, 2, 3, 4, 5}, Box{Lower: repeat(0, 5), Upper: []float64{1, 2, 3, 4, 5}}},
		"30 variables":   {functions.ExtendedRosenbrock{}, repeat(3, 30), repeat(1, 30), Box{Lower: repeat(0.1, 30)}},
		"equal bounds":   {functions.ExtendedRosenbrock{}, []float64{0, 0}, []float64{0.3, 0.09}, Box{Lower: []float64{0.3, -1}, Upper: []float64{0.3, 1}}},
		"all are fixed":  {functions.ExtendedRosenbrock{}, []float64{0, 0}, []float64{0.1, 0.7}, Box{Lower: []float64{0.1, 0.7}, Upper: []float64{0.1, 0.7}}},
		"awkward bounds": {functions.ExtendedRosenbrock{}, []float64{-1.2, 1}, []float64{0.1 + 0.2, 0.09}, Box{Upper: []float64{0.1 + 0.2, 1.0 / 3}, Weights: []float64{1, 1}}},
	} {
		// An absolute test would stop at once on the small objective.
		for _, scale := range []float64{1, 1e-20, 1e20} {
			f := func(ctx context.Context, gradient, x []float64) (float64, error) {
				for i, v := range x {
					if v < at(c.box.Lower, i, -inf) || v > at(c.box.Upper, i, inf) {
						t.Errorf("%s: %v is outside the box", name, x)
					}
				}
				return objective(c.f, scale)(ctx, gradient, x)
			}
			x := slices.Clone(c.start)
			r, err := LBFGSB(t.Context(), f, x, c.box, Settings{Tolerance: 1e-11})
			if err != nil || r.Status != Converged || !floats.EqualApprox(x, c.want, 1e-6) || r.Evaluations > 400 {
				t.Errorf("%s times %g: %+v, %v", name, scale, r, err)
			}
		}
	}
}

func TestWeightsActAsAChangeOfVariables(t *testing.T) {
	weights := []float64{1e-8, 1, 1e8}
	f := func(_ context.Context, gradient, x []float64) (sum float64, _ error) {
		for i, v := range x {
			gradient[i], sum = v-1, sum+weights[i]*(v-1)*(v-1)/2
		}
		return sum, nil
	}
	x := []float64{5, -3, 2}
	if r, err := LBFGSB(t.Context(), f, x, Box{Weights: weights}, Settings{}); err != nil || r.Iterations > 3 || !floats.EqualApprox(x, []float64{1, 1, 1}, 1e-8) {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestFailuresAreToldApart(t *testing.T) {
	rosenbrock := objective(functions.ExtendedRosenbrock{}, 1)
	altered := func(change func(value float64, gradient, x []float64) float64) Objective {
		return func(ctx context.Context, gradient, x []float64) (float64, error) {
			value, _ := rosenbrock(ctx, gradient, x)
			return change(value, gradient, x), nil
		}
	}
	wrong := altered(func(v float64, g, _ []float64) float64 { floats.Scale(-1, g); return v })
	for want, f := range map[string]Objective{
		"gradient is wrong": wrong,
		"rounding noise":    altered(func(v float64, g, x []float64) float64 { g[0] += 1e-9 * math.Sin(1e15*x[0]); return v + 1 }),
		"not finite": altered(func(v float64, _, x []float64) float64 {
			if x[0] > -1.2 {
				return math.NaN()
			}
			return v
		}),
	} {
		t.Run(want, func(t *testing.T) {
			r, err := LBFGSB(t.Context(), f, []float64{-1.2, 1}, Box{}, Settings{Tolerance: 1e-30})
			if err != nil || r.Status != Stalled || !strings.Contains(r.Reason, want) {
				t.Errorf("want %q, got %+v, %v", want, r, err)
			}
		})
	}
	if _, err := LBFGSB(t.Context(), altered(func(float64, []float64, []float64) float64 { return math.NaN() }), []float64{1, 1}, Box{}, Settings{}); err == nil {
		t.Error("NaN at the start is no error")
	}
	for limit := 1; limit < 9; limit++ {
		x := []float64{-1.2, 1}
		r, _ := LBFGSB(t.Context(), rosenbrock, x, Box{}, Settings{MaxIterations: limit})
		if r.Status != IterationLimit || r.Iterations != limit || r.Value != (functions.ExtendedRosenbrock{}).Func(x) {
			t.Errorf("limit %d: %+v", limit, r)
		}
	}
	slightly := altered(func(v float64, g, _ []float64) float64 { g[1] *= 1.01; return v })
	for i, f := range []Objective{rosenbrock, wrong, slightly} {
		if e, err := CheckGradient(t.Context(), f, []float64{-1.2, 1}, nil, nil); err != nil || (e < 1e-6) != (i == 0) {
			t.Errorf("gradient %d: difference %g, %v", i, e, err)
		}
	}
}

func ExampleLBFGSB() {
	// The point of the unit square that is nearest to (2, 0.5).
	distance := func(_ context.Context, gradient, x []float64) (float64, error) {
		gradient[0], gradient[1] = x[0]-2, x[1]-0.5
		return (gradient[0]*gradient[0] + gradient[1]*gradient[1]) / 2, nil
	}
	x := []float64{0, 0}
	r, err := LBFGSB(context.Background(), distance, x, Box{Lower: []float64{0, 0}, Upper: []float64{1, 1}}, Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v at %.3f\n", r.Status, x)
	// Output: converged at [1.000 0.500]
}
