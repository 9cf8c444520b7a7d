package pdesur_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/rounding"
)

// tank is a model of one's own: a valve that is shut or open should fill a tank
// at 30 % of its full rate.
type tank struct{ time *mesh.Mesh }

func (t tank) Layout() pdesur.Layout { return pdesur.Layout{Mesh: t.time, Modes: 2} }

// Relax needs no solver here: a valve that is 30 % open is exactly right.
func (t tank) Relax(context.Context, *pdesur.Monitor) (*pdesur.Relaxation, error) {
	return &pdesur.Relaxation{Objective: 0, Converged: true, Weights: func(dst []float64, cells []int32) {
		for i := range cells {
			dst[2*i], dst[2*i+1] = 0.7, 0.3
		}
	}}, nil
}

// Evaluate integrates the squared error of the level.
func (t tank) Evaluate(_ context.Context, control []rounding.Mode) (s pdesur.Score, _ error) {
	excess := 0.0
	for cell, mode := range control {
		excess += (float64(mode) - 0.3) * t.time.Volume(cell)
		s.Objective += excess * excess * t.time.Volume(cell)
	}
	return s, nil
}

func ExampleSolve() {
	time, err := mesh.NewBox([][2]float64{{0, 1}}, []int{1024})
	if err != nil {
		log.Fatal(err)
	}
	result, err := pdesur.Solve(context.Background(), tank{time}, pdesur.Options{Stop: pdesur.Stop{DeltaMax: 1e-4}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Status, "on level", result.Best.Level, "with", result.Best.Perimeter, "switches")
	// Output: ok on level 5 with 19 switches
}
