package filter_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"
	"testing"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model"
	"github.com/pdesur/pdesur/model/filter"
)

// With the kernel 1 and the control 1 the output is t − 1, so the objective is
// ½∫₁³ (t − 1 − t²)² dt = 14.2, which three Gauss points give exactly.
func TestIntegratorHasItsExactObjective(t *testing.T) {
	for _, n := range []int{1, 2, 3, 4, 5, 64, 100} {
		m, _ := mesh.NewBox([][2]float64{{1, 3}}, []int{n})
		for _, c := range []filter.Config{{Kernel: func(float64) float64 { return 1 }}, {StepResponse: func(t float64) float64 { return t }}} {
			c.Mesh, c.Control, c.Objective.Target = m, model.Levels(0, 1), mesh.Func(func(t, _, _ float64) float64 { return t * t })
			p, err := filter.New(t.Context(), c)
			if err != nil {
				t.Fatal(err)
			}
			score, _ := p.Score(t.Context(), slices.Repeat([]float64{1}, n))
			if e, _ := p.CheckGradient(t.Context()); math.Abs(score.Objective-14.2) > 1e-12 || e > 1e-7 {
				t.Errorf("%d intervals: objective %v, gradient error %g", n, score.Objective, e)
			}
		}
	}
}

func Example() {
	ctx := context.Background()
	time, err := mesh.NewBox([][2]float64{{0, 5}}, []int{1024})
	if err != nil {
		log.Fatal(err)
	}
	problem, err := filter.New(ctx, filter.Config{
		Mesh: time, Kernel: func(t float64) float64 { return math.Exp(-t) },
		Control: model.Levels(0, 1), Objective: model.Objective{Target: mesh.Constant(0.5)},
	})
	if err != nil {
		log.Fatal(err)
	}
	result, err := pdesur.Solve(ctx, problem, pdesur.Options{})
	if err != nil {
		log.Fatal(err)
	}
	// Full power until the output reaches the target costs ln(2)/8 − 1/16.
	fmt.Printf("%s %.4f\n", result.Status, result.Best.Objective)
	// Output: ok 0.0241
}
