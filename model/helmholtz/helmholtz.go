// Package helmholtz designs a scatterer that keeps a wave out of a region:
//
//	minimise    ½‖u + u₀‖² over the hidden region
//	subject to  −Δu − k²(1 + q·w)·u = k²·q·w·u₀,
//
// with the incident wave u₀ = exp(ik(x·cos θ + y·sin θ)), the contrast q, and a
// material w that takes one of a few values in each cell. The scattered wave u
// is piecewise linear, and leaves through ∂u/∂n = iku or an absorbing layer.
// Gradients are in L², with one value a cell.
//
// The problem is not convex: the optimum is local, and there is no lower bound.
// The relaxation is solved on ever finer meshes, each from the solution on the
// one before, as in Algorithm 1 of Leyffer, Manns and Winckler, "Convergence of
// sum-up rounding schemes for the electromagnetic cloak problem".
package helmholtz

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model"
	"github.com/pdesur/pdesur/model/internal/modes"
	"github.com/pdesur/pdesur/optimize"
	"github.com/pdesur/pdesur/rounding"
)

// Config describes a problem.
type Config struct {
	Mesh *mesh.Mesh
	// The objective is the sum over all pairs of a wave number and an angle.
	Wavenumbers, Angles []float64
	Contrast            float64
	// PML surrounds a box with a perfectly matched layer, in place of the Robin condition.
	PML bool

	Control    model.Control
	Hidden     mesh.Field // nil for everywhere
	Relaxation model.Relaxation
}

// problem is a Config on one mesh.
type problem struct {
	Config
	table    *modes.Table
	waves    *scattering
	relaxed  []float64 // the relaxed material, and before that the start
	given    func(dst []float64, cells []int32)
	warnings []string // about the coarser meshes
}

// New discretises a problem.
func New(ctx context.Context, c Config) (model.Problem, error) {
	switch {
	case c.Mesh == nil || c.Mesh.Dim() < 2:
		return nil, fault.New("domain", "the equation needs a domain of dimension 2 or 3")
	case len(c.Wavenumbers) == 0 || !(slices.Min(c.Wavenumbers) > 1e-50 && slices.Max(c.Wavenumbers) < 1e50):
		return nil, fault.New("equation.wavenumber", "give at least one wave number, each positive and finite")
	case len(c.Angles) == 0 || !(slices.Max(c.Angles)-slices.Min(c.Angles) < math.Inf(1)):
		return nil, fault.New("equation.angle", "give at least one angle, each finite")
	case !(math.Abs(c.Contrast) < 1e50):
		return nil, fault.New("equation.contrast", "it is %g; give a finite number", c.Contrast)
	case c.PML && c.Mesh.Shape() == nil:
		return nil, fault.New("equation.radiation", `pml needs a box; use "robin" on a mesh`)
	case c.Relaxation.Solver == model.Newton:
		return nil, fault.New("relaxation.solver", "newton is for convex models; use auto or lbfgsb")
	}
	if err := modes.Check(&c.Relaxation); err != nil {
		return nil, err
	}
	// The objective keeps falling slowly for thousands of iterations.
	c.Relaxation.Tolerance = cmp.Or(c.Relaxation.Tolerance, 2e-4)
	p, err := c.on(ctx, c.Mesh)
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (c Config) on(ctx context.Context, m *mesh.Mesh) (p *problem, err error) {
	c.Mesh = m
	p = &problem{Config: c}
	if p.table, err = modes.New(m, c.Control); err != nil {
		return nil, err
	}
	if c.Relaxation.Weights != nil {
		p.relaxed = make([]float64, p.cells())
		if p.given, err = p.table.Given(p.relaxed, c.Relaxation.Weights); err != nil {
			return nil, err
		}
	}
	p.waves, err = newScattering(ctx, &p.Config, p.table.Active)
	return p, err
}

func (p *problem) cells() int { return p.Mesh.Count(mesh.Cells) }

func (p *problem) Layout() pdesur.Layout { return p.table.Layout }

func (p *problem) expand(control []rounding.Mode) []float64 {
	w := make([]float64, len(control))
	p.table.Expand(w, control)
	return w
}

func score(objective float64) pdesur.Score {
	return pdesur.Score{Objective: objective, Tracking: &objective, Cost: new(0.0)}
}

func (p *problem) Evaluate(ctx context.Context, control []rounding.Mode) (pdesur.Score, error) {
	value, err := p.waves.solve(ctx, nil, p.expand(control))
	s := score(value)
	s.StateErrorL2, s.StateErrorH1 = p.waves.errors()
	return s, err
}

func (p *problem) Score(ctx context.Context, w []float64) (pdesur.Score, error) {
	w, err := p.table.Restrict(w)
	if err != nil {
		return pdesur.Score{}, err
	}
	value, err := p.waves.solve(ctx, nil, w)
	return score(value), err
}

func (p *problem) Sensitivity(ctx context.Context, slopes []float64, control []rounding.Mode) (pdesur.Score, error) {
	gradient := make([]float64, len(control))
	value, err := p.waves.solve(ctx, gradient, p.expand(control))
	p.table.Slopes(slopes, gradient, func(float64) float64 { return 0 })
	return score(value), err
}

func (p *problem) View(ctx context.Context, control []rounding.Mode) ([]mesh.Array, error) {
	w := p.expand(control)
	if _, err := p.waves.solve(ctx, nil, w); err != nil {
		return nil, err
	}
	arrays := append(p.waves.arrays(), mesh.Array{Name: "control", At: mesh.Cells, Values: w})
	if p.relaxed != nil {
		arrays = append(arrays, mesh.Array{Name: "relaxed_control", At: mesh.Cells, Values: p.relaxed})
	}
	return arrays, nil
}

func (p *problem) CheckGradient(ctx context.Context) (float64, error) {
	w, volumes, scale := p.table.Interior()
	return optimize.CheckGradient(ctx, p.waves.solve, w, volumes, scale)
}

func (p *problem) Refine(ctx context.Context) (pdesur.Problem, error) {
	m, err := p.Mesh.Refine()
	if err != nil {
		return nil, fault.In("domain.max_level", err)
	}
	fine, err := p.on(ctx, m)
	if err != nil {
		return nil, err
	}
	fine.startFrom(p)
	return fine, nil
}
