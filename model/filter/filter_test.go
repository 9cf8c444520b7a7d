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

func TestRoughKernelsGiveTheResultOfTheirIntegrals(t *testing.T) {
	m, _ := mesh.NewBox([][2]float64{{0, 2}}, []int{50})
	objective := func(c filter.Config) (float64, error) {
		c.Mesh, c.Control = m, model.Levels(0, 1)
		p, err := filter.New(t.Context(), c)
		if err != nil {
			return 0, err
		}
		score, err := p.Score(t.Context(), slices.Repeat([]float64{1, 0, 0, 1, 1}, 10))
		return score.Objective, err
	}
	for i, pair := range [][2]func(float64) float64{
		{func(t float64) float64 { return 1 / math.Sqrt(t) }, func(t float64) float64 { return 2 * math.Sqrt(t) }},
		{func(t float64) float64 { return math.Pow(t, -0.9) }, func(t float64) float64 { return 10 * math.Pow(t, 0.1) }},
		{func(t float64) float64 { return 1e9 * math.Exp(-1e9*t) }, func(t float64) float64 { return 1 - math.Exp(-1e9*t) }},
		{func(t float64) float64 { return 0.5 - math.Copysign(0.5, t-0.301) }, func(t float64) float64 { return min(t, 0.301) }},
		{func(t float64) float64 { return 0.5 + math.Copysign(0.5, t-0.301) }, func(t float64) float64 { return max(0, t-0.301) }},
		{func(t float64) float64 { return math.Exp(-1/t) / (t * t * t) }, func(t float64) float64 { return math.Exp(-1/t) * (1 + 1/t) }},
		{func(t float64) float64 { return 900 * math.Cos(900*t) }, func(t float64) float64 { return math.Sin(900 * t) }},
	} {
		got, err := objective(filter.Config{Kernel: pair[0]})
		if want, _ := objective(filter.Config{StepResponse: pair[1]}); err != nil || !(math.Abs(got-want) < 1e-8*want) {
			t.Errorf("kernel %d: %v, %v, want %v", i, got, err, want)
		}
	}
	for i, kernel := range []func(float64) float64{
		func(t float64) float64 { return 1 / t }, func(t float64) float64 { return 1 / math.Abs(t-0.301) }, func(t float64) float64 { return math.Sin(1e9 * t) },
	} {
		if got, err := objective(filter.Config{Kernel: kernel}); err == nil {
			t.Errorf("kernel %d has no integral within reach, but gives %v", i, got)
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
