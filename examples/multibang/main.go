// Command multibang solves the built-in problem of that name through the library.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model"
	"github.com/pdesur/pdesur/model/elliptic"
)

func target(x, y, _ float64) float64 {
	a, b := 6*x-3, 6*y-3
	return 0.3*(1-a)*(1-a)*math.Exp(-a*a-(b+1)*(b+1)) -
		(a/5-a*a*a-b*b*b*b*b)*math.Exp(-a*a-b*b) - math.Exp(-(b+1)*(b+1)-b*b)/30
}

func main() {
	ctx := context.Background()
	problem, err := elliptic.New(ctx, elliptic.Config{
		Mesh:       mesh.UnitSquare(9),
		Control:    model.Levels(-2, -1, 0, 1, 2),
		Objective:  model.Objective{Target: mesh.Func(target), L2: 1e-3},
		Relaxation: model.Relaxation{Tolerance: 1e-9},
	})
	if err != nil {
		log.Fatal(err)
	}
	result, err := pdesur.Solve(ctx, problem, pdesur.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: objective %.7e, gap below 1e-8: %v\n", result.Status, result.Best.Objective,
		*result.Best.Gap < 1e-8)
}
