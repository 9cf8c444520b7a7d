// Command poisson solves the built-in problem of that name through the library.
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
	"github.com/pdesur/pdesur/rounding"
)

func disc(height, cx, cy, radius float64) mesh.Func {
	return func(x, y, _ float64) float64 {
		if math.Hypot(x-cx, y-cy) < radius {
			return height
		}
		return 0
	}
}

func first(x, y, z float64) float64  { return 1 - second(x, y, z) - third(x, y, z) }
func second(x, y, _ float64) float64 { return (1 + math.Sin(2*math.Pi*x)*math.Cos(math.Pi*y)) / 4 }
func third(x, y, _ float64) float64  { return 0.1 + 0.3*x*y }

func main() {
	ctx := context.Background()
	problem, err := elliptic.New(ctx, elliptic.Config{
		Mesh: mesh.UnitSquare(9),
		Control: model.Control{
			Values: []mesh.Field{mesh.Constant(0), disc(2.1, 0.172, 0.3, 0.1), disc(2, 0.7, 0.7, 0.123)},
		},
		Relaxation: model.Relaxation{Weights: []mesh.Field{mesh.Func(first), mesh.Func(second), mesh.Func(third)}},
	})
	if err != nil {
		log.Fatal(err)
	}
	result, err := pdesur.Solve(ctx, problem, pdesur.Options{Rounding: rounding.Options{Method: rounding.SUR}})
	if err != nil {
		log.Fatal(err)
	}
	for i := 2; i < len(result.Levels); i += 2 {
		l := result.Levels[i]
		fmt.Printf("level %d: state error %.3e in L2, %.3e in H1\n", l.Level, *l.StateErrorL2, *l.StateErrorH1)
	}
}
