// Package tracking is the part that all models with a linear state equation
// share: the convex relaxation from coarse meshes to fine ones, its
// certificate, and the scoring of controls.
package tracking

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model"
	"github.com/pdesur/pdesur/model/internal/modes"
	"github.com/pdesur/pdesur/optimize"
	"github.com/pdesur/pdesur/rounding"
)

// Plant is a linear state equation on one mesh, with the tracking term.
type Plant interface {
	optimize.Quadratic
	// Remember computes the state of u, and keeps it as the relaxed state.
	Remember(ctx context.Context, u []float64) error
	// Track returns the tracking term of u and, after Remember, the errors of its state.
	Track(ctx context.Context, u []float64) (tracking float64, l2, h1 *float64, err error)
	// Idle returns the tracking term of the zero control.
	Idle() float64
	// Arrays returns the state of u, the relaxed state and the target.
	Arrays(ctx context.Context, u []float64) ([]mesh.Array, error)
	// Calibrate returns a measured estimate, from above, of the error of the state of any
	// control that is at most largest in size. If that is above wanted, it tries to
	// make later solves more accurate.
	Calibrate(ctx context.Context, largest []float64, wanted float64) (float64, error)
	// Trouble says what makes the equation ill-conditioned, if anything does.
	Trouble() string
	// Release gives up the plant's memory.
	Release()
}

// Config is a problem that can be set up on any mesh.
type Config struct {
	Control    model.Control
	L2, L1     float64
	Relaxation model.Relaxation
	Plant      func(ctx context.Context, m *mesh.Mesh) (Plant, error)
}

// Problem implements model.Problem.
type Problem struct {
	Config
	Table   *modes.Table
	Plant   Plant
	Relaxed []float64 // the relaxed control, and before that the start

	mesh    *mesh.Mesh
	convex  optimize.Convex
	given   func(dst []float64, cells []int32)
	scratch []float64

	accuracy accuracy
	// Negligible, if positive, is the objective at which the solver may stop while its
	// bound is still zero. Otherwise that is the tolerance times the zero control's.
	Negligible float64
	warnings   []string // about the coarser meshes
}

// New sets a problem up on a mesh.
func New(ctx context.Context, m *mesh.Mesh, c Config) (*Problem, error) {
	if m == nil {
		return nil, fault.New("domain", "there is no mesh")
	}
	if err := modes.Check(&c.Relaxation); err != nil {
		return nil, err
	}
	p := &Problem{Config: c, mesh: m}
	if err := p.SetControl(c.Control); err != nil {
		return nil, err
	}
	var err error
	if p.Plant, err = c.Plant(ctx, m); err != nil {
		return nil, err
	}
	p.convex.F, p.convex.Volume, p.convex.Volumes = misfit{p}, m.Volume(0), m.Volumes()
	return p, nil
}

// SetControl replaces the modes.
func (p *Problem) SetControl(c model.Control) (err error) {
	if p.Table, err = modes.New(p.mesh, c); err != nil {
		return err
	}
	if p.convex.Cost, err = optimize.NewCost(p.L2, p.L1, !p.Relaxation.Plain, p.Table.Sorted, p.Table.Class); err != nil {
		return fault.In("objective", err)
	}
	p.accuracy = accuracy{}
	if p.Control = c; p.Relaxation.Weights != nil {
		p.Relaxed = kernel.Make[float64](p.cells())
		p.given, err = p.Table.Given(p.Relaxed, p.Relaxation.Weights)
	}
	return err
}

func (p *Problem) cells() int { return p.mesh.Count(mesh.Cells) }

// Layout implements pdesur.Problem.
func (p *Problem) Layout() pdesur.Layout { return p.Table.Layout }

// Refine implements pdesur.Refiner.
func (p *Problem) Refine(ctx context.Context) (pdesur.Problem, error) {
	m, err := p.mesh.Refine()
	if err != nil {
		return nil, fault.In("domain.max_level", err)
	}
	fine, err := New(ctx, m, p.Config)
	if err == nil && p.Relaxed != nil && p.given == nil {
		fine.startFrom(p)
	}
	return fine, err
}

func (p *Problem) startFrom(coarse *Problem) {
	p.Relaxed, p.convex.Damping = kernel.Make[float64](p.cells()), coarse.convex.Damping
	p.mesh.Inherit(p.Relaxed, coarse.Relaxed)
}

// coarsest is the number of cells below which a coarser start saves nothing.
const coarsest = 256

// minimise solves the relaxation, after that on the coarser meshes. If it is
// interrupted on one of those, it returns the problem there.
func (p *Problem) minimise(ctx context.Context, monitor *pdesur.Monitor) (*Problem, optimize.ConvexResult, error) {
	before := modes.Resume(monitor, p.cells(), p.cells())
	if before.X != nil && p.given == nil {
		p.Relaxed = slices.Clone(before.X)
	}
	var coarse *Problem
	var earlier optimize.ConvexResult
	if m := p.mesh.Coarser(); p.Relaxed == nil && m != nil && p.cells() > coarsest {
		start, err := New(ctx, m, p.Config)
		if err == nil {
			coarse, earlier, err = start.minimise(ctx, monitor)
		}
		switch {
		case fault.Interrupted(ctx, err):
			return nil, earlier, err
		case err != nil:
			coarse, p.warnings = nil, modes.NoCoarseStart(m, err)
		case ctx.Err() != nil:
			return coarse, earlier, nil
		default:
			p.warnings = coarse.warnings
			p.startFrom(coarse)
		}
	}
	if p.Relaxed == nil {
		p.Relaxed = kernel.Make[float64](p.cells())
	}
	settings, solve := modes.Watch(&p.Relaxation, monitor, before, func() {
		if coarse != nil {
			coarse.Plant.Release()
			kernel.Release(coarse.Relaxed)
			coarse = nil
		}
	}), p.convex.Newton
	if p.given != nil {
		settings.Tolerance = math.Inf(1)
	} else if p.Relaxation.Solver == model.LBFGSB {
		solve = p.convex.LBFGSB
	}
	if p.convex.Scale = p.Plant.Idle(); p.Negligible > 0 {
		p.convex.Scale = p.Negligible / p.tolerance()
	}
	result, err := solve(ctx, p.Relaxed, settings)
	if fault.Interrupted(ctx, err) && coarse != nil {
		return coarse, earlier, nil
	}
	p.convex.Damping, result.Iterations = result.Damping, result.Iterations+before.Iterations
	return p, result, err
}

// Relax implements pdesur.Problem.
func (p *Problem) Relax(ctx context.Context, monitor *pdesur.Monitor) (*pdesur.Relaxation, error) {
	at, result, err := p.minimise(ctx, monitor)
	if err != nil {
		return nil, err
	}
	r := &pdesur.Relaxation{
		Objective: result.Value, Tracking: &result.Smooth, Cost: new(max(0, result.Value-result.Smooth)),
		Solves: 2 * result.Evaluations, LowerBound: &result.LowerBound, Weights: at.Table.Weights(at.Relaxed),
	}
	r.Warnings, r.Uncontrolled = slices.Clone(p.warnings), new(at.Plant.Idle())
	r.Uncertainty = new(digits.MisfitError(result.Smooth, at.accuracy.stateError))
	p.conclude(r, &result)
	if at != p {
		r.Problem, r.Converged, r.Status = at, false, pdesur.Interrupted
	}
	if p.given != nil {
		r.Weights, r.Given = p.given, true
		if !p.Relaxation.Plain && p.L2+p.L1 > 0 {
			*r.Cost = p.Mixture(p.given, func(cell, mode int) float64 { return p.convex.Cost.Price(p.Table.Values(cell)[mode]) })
			r.Objective = result.Smooth + *r.Cost
		}
		r.Gap = new(result.Gap + r.Objective - result.Value)
		r.Converged = *r.Gap <= p.tolerance()*r.Objective
	}
	if p.Relaxation.Plain && p.L2+p.L1 > 0 {
		r.Advice = `the plain cost is cheaper between two values than any mixture of them, so delta cannot go to zero: set relaxation.cost = "tight"`
	}
	if err := at.Plant.Remember(ctx, at.Relaxed); err != nil && !fault.Interrupted(ctx, err) {
		return nil, err
	}
	return r, nil
}

func (p *Problem) tolerance() float64 { return cmp.Or(p.Relaxation.Tolerance, 1e-6) }

// conclude says how the solver ended. It has converged only if the relative gap is
// within the tolerance. Whether what remains of a larger one matters depends on δ, which
// is for Solve to say.
func (p *Problem) conclude(r *pdesur.Relaxation, result *optimize.ConvexResult) {
	result.Residual = result.Gap / max(result.Value, 1e-300)
	modes.Conclude(r, &result.Result)
	r.Gap = &result.Gap
	r.Converged = result.Gap <= p.tolerance()*result.Value
	if r.Converged || p.given != nil || result.Status == optimize.Interrupted {
		return
	}
	r.Status = pdesur.NotConverged
	if result.Status != optimize.Converged {
		if trouble := p.Plant.Trouble(); result.Status == optimize.Stalled && trouble != "" {
			r.Reason += " (" + trouble + ")"
		}
		return
	}
	r.Reason = "the relaxation stopped with a bound of zero, as where the target can be reached"
	r.Tighten = func(ctx context.Context, monitor *pdesur.Monitor, gap float64) (*pdesur.Relaxation, error) {
		p.Negligible = gap
		onwards := *monitor
		onwards.Resume = &pdesur.Snapshot{Cells: p.cells(), Iterations: r.Iterations, X: p.Relaxed}
		tighter, err := p.Relax(ctx, &onwards)
		if err == nil {
			tighter.Solves += r.Solves
		}
		return tighter, err
	}
}

// Mixture integrates Σ weight·f over the control region.
func (p *Problem) Mixture(weights func([]float64, []int32), f func(cell, mode int) float64) float64 {
	return parallel.Sum(p.cells(), parallel.Grain, func(lo, hi int) (sum float64) {
		row, one := make([]float64, p.Table.Layout.Modes), []int32{0}
		for cell := lo; cell < hi; cell++ {
			if one[0] = int32(cell); !p.Table.Active(cell) {
				continue
			}
			weights(row, one)
			for mode, w := range row {
				if w > 0 {
					sum += p.mesh.Volume(cell) * w * f(cell, mode)
				}
			}
		}
		return sum
	})
}

// Expand returns the values of a control, in storage that the next call reuses.
func (p *Problem) Expand(control []rounding.Mode) []float64 {
	if p.scratch == nil {
		p.scratch = kernel.Make[float64](p.cells())
	}
	p.Table.Expand(p.scratch, control)
	return p.scratch
}

func (p *Problem) cost(u []float64) float64 {
	volumes, cost := p.mesh.Volumes(), p.convex.Cost
	return parallel.Sum(len(u), parallel.Grain, func(lo, hi int) (sum float64) {
		if volumes != nil {
			for i, v := range u[lo:hi] {
				sum += volumes[lo+i] * cost.Price(v)
			}
			return sum
		}
		for i := lo; i < hi && p.L1 > 0; i++ {
			sum += math.Abs(u[i])
		}
		return p.convex.Volume * (p.L1*sum + p.L2/2*kernel.Dot(u[lo:hi], u[lo:]))
	})
}

// Evaluate implements pdesur.Problem.
func (p *Problem) Evaluate(ctx context.Context, control []rounding.Mode) (pdesur.Score, error) {
	if err := p.calibrate(ctx); err != nil {
		return pdesur.Score{}, err
	}
	return p.score(ctx, p.Expand(control), p.accuracy.stateError)
}

// Score scores any values, one for each cell.
func (p *Problem) Score(ctx context.Context, u []float64) (pdesur.Score, error) {
	u, err := p.Table.Restrict(u)
	if err != nil {
		return pdesur.Score{}, err
	}
	return p.scoreMeasured(ctx, u)
}

// Sensitivity implements pdesur.Sensitive.
func (p *Problem) Sensitivity(ctx context.Context, slopes []float64, control []rounding.Mode) (pdesur.Score, error) {
	if err := p.calibrate(ctx); err != nil {
		return pdesur.Score{}, err
	}
	u := p.Expand(control)
	cost := p.cost(u)
	tracking, err := p.Plant.Gradient(ctx, u, u)
	p.Table.Slopes(slopes, u, p.convex.Cost.Price)
	return p.newScore(tracking, cost, p.accuracy.stateError), err
}

// View implements pdesur.Viewer.
func (p *Problem) View(ctx context.Context, control []rounding.Mode) ([]mesh.Array, error) {
	u := make([]float64, len(control))
	p.Table.Expand(u, control)
	arrays, err := p.Plant.Arrays(ctx, u)
	if arrays = append(arrays, mesh.Array{Name: "control", At: mesh.Cells, Values: u}); p.Relaxed != nil {
		arrays = append(arrays, mesh.Array{Name: "relaxed_control", At: mesh.Cells, Values: p.Relaxed})
	}
	return arrays, err
}

// CheckGradient compares the gradient of the tracking term with finite differences.
func (p *Problem) CheckGradient(ctx context.Context) (float64, error) {
	u, volumes, scale := p.Table.Interior()
	return optimize.CheckGradient(ctx, p.Plant.Gradient, u, volumes, scale)
}
