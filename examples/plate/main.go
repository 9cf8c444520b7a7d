// Command plate bends a simply supported plate into a shape, with actuators that push,
// pull or rest. Its equation, Δ²y = u with y = Δy = 0 on the edge, is not built in.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/fem"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model"
	"github.com/pdesur/pdesur/model/reduced"
	"github.com/pdesur/pdesur/vtk"
)

// plate solves −Δm = u for the moment m, and then −Δy = m: y = K⁻¹·M·K⁻¹·B·u.
type plate struct {
	space   *fem.Space
	laplace *fem.System
	moment  []float64
}

func (p plate) twice(ctx context.Context, dst, load []float64) error {
	if err := p.laplace.Solve(ctx, load); err != nil {
		return err
	}
	p.space.Mass(nil).Apply(dst, load)
	return p.laplace.Solve(ctx, dst)
}

func (p plate) Solve(ctx context.Context, y, u []float64) error {
	p.space.Load(p.moment, u)
	return p.twice(ctx, y, p.moment)
}

func (p plate) Adjoint(ctx context.Context, gradient, slope []float64) error {
	err := p.twice(ctx, p.moment, slope) // K and M are symmetric
	p.space.Average(gradient, p.moment)  // Bᵀ, per volume
	return err
}

func discretise(ctx context.Context, d reduced.Domain) (*reduced.Model, error) {
	shape := mesh.Func(func(x, y, _ float64) float64 { return 5e-4 * math.Sin(2*math.Pi*x) * math.Sin(math.Pi*y) })
	space, target := fem.NewSpace(d.Mesh), must(d.Mesh.Sample(shape, mesh.Nodes))
	laplace, err := fem.NewSystem(ctx, space, fem.Equation{})
	return &reduced.Model{
		State: plate{space: space, laplace: laplace, moment: make([]float64, len(target))}, Size: len(target),
		Objective: &reduced.Tracking{Target: target, Norm: space.Mass(nil)}, PerVolume: true,
	}, err
}

func main() {
	ctx, square := context.Background(), mesh.UnitSquare(6)
	problem := must(reduced.New(ctx, reduced.Config{
		Mesh: square, Form: reduced.Linear, Discretise: discretise, Control: model.Levels(-1, 0, 1), L1: 1e-8,
	}))
	fmt.Println("the gradient is right:", must(problem.CheckGradient(ctx)) < 1e-6)
	result := must(pdesur.Solve(ctx, problem, pdesur.Options{Finish: pdesur.Finish{Polish: true}}))
	fmt.Printf("%s: objective %.4e, certified gap %.1e\n", result.Status, result.Best.Objective, *result.Best.Gap)
	file := must(os.Create("plate.vtu"))
	must(0, vtk.Write(file, square, must(problem.View(ctx, result.Control))...))
	must(0, file.Close())
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
