package switched_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model/switched"
)

// Steer x from 1 to 0 with x′ = ±1, and hold it there. The least ∫x² is 1/3.
func Example() {
	constant := func(rate float64) switched.Func {
		return func(dst, jacobian []float64, _ float64, _ []float64) {
			dst[0] = rate
			clear(jacobian)
		}
	}
	square := func(dst, jacobian []float64, _ float64, z []float64) {
		if dst[0] = z[0] * z[0]; jacobian != nil {
			jacobian[0] = 2 * z[0]
		}
	}
	ctx := context.Background()
	time, err := mesh.NewBox([][2]float64{{0, 2}}, []int{128})
	if err != nil {
		log.Fatal(err)
	}
	problem, err := switched.New(ctx, switched.Config{
		Mesh: time, States: []switched.State{{Name: "x", Initial: 1}}, Running: square,
		Modes: []switched.Mode{{Name: "down", Rates: constant(-1)}, {Name: "up", Rates: constant(1)}},
	})
	if err != nil {
		log.Fatal(err)
	}
	result, err := pdesur.Solve(ctx, problem, pdesur.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %.5f %.3f\n", result.Status, result.Relaxed.Objective, result.Best.Objective)
	// Output: ok 0.33333 0.333
}
