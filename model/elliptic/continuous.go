package elliptic

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model"
	"github.com/pdesur/pdesur/model/internal/modes"
	"github.com/pdesur/pdesur/model/internal/tracking"
	"github.com/pdesur/pdesur/optimize"
	"github.com/pdesur/pdesur/rounding"
)

// Continuous adds bounded scalars that are optimised along with the modes, and
// again for each rounded control. The problem is then not convex in general, so
// the optimum is local and there is no lower bound.
type Continuous struct {
	Names        []string
	Lower, Upper []float64 // finite
	// Terms returns what depends on the scalars, and Slope its derivative with
	// respect to scalar k.
	Terms func(scalars []float64) Terms
	Slope func(scalars []float64, k int) Terms
}

// Terms is the part of a problem that may depend on continuous controls.
type Terms struct {
	Values []mesh.Field // take the place of Control.Values
	Source mesh.Field   // is added to Equation.Source; nil is 0
	Extra  float64      // is added to the objective, as a cost
}

// mixed minimises over the scalars outside, and over the weights inside. At the
// inner optimum the weights may be held fixed for the derivative.
type mixed struct {
	config  Config
	inner   *tracking.Problem
	plant   *plant
	scalars []float64 // of the relaxation
	extra   float64
}

func newMixed(ctx context.Context, c Config) (model.Problem, error) {
	k := c.Continuous
	if len(k.Lower) != len(k.Names) || len(k.Upper) != len(k.Names) || k.Terms == nil || k.Slope == nil {
		return nil, fault.New("continuous", "each scalar needs a name and two bounds, and Terms and Slope must be set")
	}
	p := &mixed{}
	for i, name := range k.Names {
		if !(k.Lower[i] <= k.Upper[i]) || math.IsInf(k.Upper[i]-k.Lower[i], 0) {
			return nil, fault.New("continuous."+name, "the bounds are %g and %g; give finite ones, the lower first", k.Lower[i], k.Upper[i])
		}
		p.scalars = append(p.scalars, (k.Lower[i]+k.Upper[i])/2)
	}
	c.Control.Values, p.config = k.Terms(p.scalars).Values, c
	// The outer gradient is only as exact as the inner optimum.
	c.Relaxation.Tolerance = min(p.tolerance(), max(1e-12, p.tolerance()/1000))
	var err error
	if p.inner, err = c.discretise(ctx); err != nil {
		return nil, err
	}
	p.plant, _ = p.inner.Plant.(*plant)
	return p, p.bind(ctx, p.scalars)
}

func (p *mixed) tolerance() float64 { return cmp.Or(p.config.Relaxation.Tolerance, 1e-6) }

// load returns the load vector of a source.
func (p *mixed) load(source mesh.Field) ([]float64, error) {
	values, err := p.config.Mesh.Sample(source, mesh.Nodes)
	if err != nil {
		return nil, fault.In("equation.source", err)
	}
	load := make([]float64, len(values))
	p.plant.space.Mass(nil).Apply(load, values)
	return load, nil
}

func (p *mixed) bind(ctx context.Context, scalars []float64) error {
	terms, control := p.config.Continuous.Terms(scalars), p.config.Control
	control.Values, p.extra = terms.Values, terms.Extra
	if p.extra-p.extra != 0 {
		return fault.New("objective.extra", "it is %g where the continuous controls are %g; make it finite within their bounds", p.extra, scalars)
	}
	var err error
	if p.plant.extra, err = p.load(terms.Source); err != nil {
		return err
	}
	if err := p.plant.solveUncontrolled(ctx); err != nil {
		return err
	}
	return p.inner.SetControl(control)
}

// slopes sets the derivatives with respect to the scalars, at fixed weights.
func (p *mixed) slopes(ctx context.Context, dst, scalars, u []float64, weights func([]float64, []int32), plain bool) error {
	gradient, o := make([]float64, len(u)), &p.config.Objective
	if _, err := p.plant.Gradient(ctx, gradient, u); err != nil {
		return err
	}
	for k := range dst {
		terms := p.config.Continuous.Slope(scalars, k)
		load, err := p.load(terms.Source)
		if err != nil {
			return err
		}
		change := make([][]float64, len(terms.Values))
		for mode, f := range terms.Values {
			if change[mode], err = p.config.Mesh.Sample(f, mesh.Cells); err != nil {
				return fault.In("control.values", err)
			}
		}
		dst[k] = terms.Extra + kernel.Dot(load, p.plant.adjoint) + p.inner.Mixture(weights, func(cell, mode int) float64 {
			v := p.inner.Table.Values(cell)[mode]
			if plain {
				v = u[cell]
			}
			return change[mode][cell] * (gradient[cell] + o.L2*v + o.L1*float64(cmp.Compare(v, 0)))
		})
	}
	return nil
}

func (p *mixed) box() optimize.Box {
	k := p.config.Continuous
	box := optimize.Box{Lower: k.Lower, Upper: k.Upper}
	for i := range k.Names {
		box.Weights = append(box.Weights, math.Pow(cmp.Or(k.Upper[i]-k.Lower[i], 1), -2))
	}
	return box
}

// minimise runs L-BFGS-B with each scalar measured against its range.
func (p *mixed) minimise(ctx context.Context, f optimize.Objective, scalars []float64, settings optimize.Settings) (optimize.Result, error) {
	box := p.box()
	return optimize.LBFGSB(ctx, func(ctx context.Context, gradient, x []float64) (float64, error) {
		value, err := f(ctx, gradient, x)
		for k, weight := range box.Weights {
			gradient[k] /= weight
		}
		return value, err
	}, scalars, box, settings)
}

func (p *mixed) Layout() pdesur.Layout { return p.inner.Layout() }

func (p *mixed) Relax(ctx context.Context, monitor *pdesur.Monitor) (r *pdesur.Relaxation, err error) {
	solves, before := 0, modes.Resume(monitor, p.config.Mesh.Count(mesh.Cells), len(p.scalars))
	copy(p.scalars, before.X)
	relax := func(ctx context.Context, gradient, scalars []float64) (float64, error) {
		if err := p.bind(ctx, scalars); err != nil {
			return 0, err
		}
		if r, err = p.inner.Relax(ctx, &pdesur.Monitor{}); err != nil || r.Status == pdesur.Interrupted {
			return 0, cmp.Or(err, ctx.Err())
		}
		solves += r.Solves + 3
		return r.Objective + p.extra, p.slopes(ctx, gradient, scalars, p.inner.Relaxed, r.Weights, p.config.Relaxation.Plain)
	}
	// A gradient of √tolerance leaves an objective within about tolerance.
	settings := modes.Watch(&p.config.Relaxation, monitor, before, nil)
	settings.Tolerance = math.Sqrt(cmp.Or(settings.Tolerance, 1e-6))
	result, err := p.minimise(ctx, relax, p.scalars, settings)
	if err == nil {
		_, err = relax(ctx, nil, p.scalars)
	}
	if err != nil {
		return nil, err
	}
	r.Objective, r.Cost, r.Solves = r.Objective+p.extra, new(*r.Cost+p.extra), solves
	r.LowerBound, r.Uncontrolled, r.Continuous = nil, nil, p.named(p.scalars)
	result.Iterations += before.Iterations
	p.conclude(r, &result)
	return r, nil
}

// conclude joins how the outer solver ended to how the last inner one did, in r.
// Both must have converged, the inner one to the tolerance that was asked for.
func (p *mixed) conclude(r *pdesur.Relaxation, outer *optimize.Result) {
	innerConverged := *r.Gap <= p.tolerance()*math.Abs(r.Objective)
	if innerConverged {
		r.Status, r.Reason, r.Gap, r.Tighten = pdesur.OK, "", nil, nil
	}
	modes.Conclude(r, outer)
	r.Converged = r.Converged && innerConverged
	if outer.Status == optimize.Stalled {
		r.Gap, r.Tighten = nil, nil // a small inner gap does not make up for that
	}
	if r.Tighten == nil {
		return
	}
	r.Tighten = func(ctx context.Context, monitor *pdesur.Monitor, gap float64) (*pdesur.Relaxation, error) {
		p.inner.Negligible = gap
		tighter, err := p.Relax(ctx, monitor)
		if err == nil {
			tighter.Iterations += r.Iterations
			tighter.Solves += r.Solves
		}
		return tighter, err
	}
}

func (p *mixed) named(scalars []float64) map[string]float64 {
	values := map[string]float64{}
	for k, name := range p.config.Continuous.Names {
		values[name] = scalars[k]
	}
	return values
}

// fixed returns the objective of a control as a function of the scalars.
func (p *mixed) fixed(control []rounding.Mode) optimize.Objective {
	weights := func(dst []float64, cells []int32) {
		clear(dst)
		dst[control[cells[0]]] = 1
	}
	return func(ctx context.Context, gradient, scalars []float64) (float64, error) {
		if err := p.bind(ctx, scalars); err != nil {
			return 0, err
		}
		score, err := p.inner.Evaluate(ctx, control)
		if err != nil {
			return 0, err
		}
		return score.Objective + p.extra, p.slopes(ctx, gradient, scalars, p.inner.Expand(control), weights, false)
	}
}

// tuned binds the scalars that are best for a control, and then scores it.
func (p *mixed) tuned(ctx context.Context, control []rounding.Mode, score func() (pdesur.Score, error)) (pdesur.Score, error) {
	scalars := slices.Clone(p.scalars)
	if _, err := p.minimise(ctx, p.fixed(control), scalars, optimize.Settings{MaxIterations: 50}); err != nil {
		return pdesur.Score{}, err
	}
	return p.scoreAt(ctx, scalars, score)
}

func (p *mixed) scoreAt(ctx context.Context, scalars []float64, score func() (pdesur.Score, error)) (pdesur.Score, error) {
	if err := p.bind(ctx, scalars); err != nil {
		return pdesur.Score{}, err
	}
	s, err := score()
	if err == nil {
		s.Objective, s.Cost, s.Continuous = s.Objective+p.extra, new(*s.Cost+p.extra), p.named(scalars)
	}
	return s, err
}

func (p *mixed) Evaluate(ctx context.Context, control []rounding.Mode) (pdesur.Score, error) {
	s, err := p.tuned(ctx, control, func() (pdesur.Score, error) { return p.inner.Evaluate(ctx, control) })
	s.StateErrorL2, s.StateErrorH1 = nil, nil // the relaxed state has other scalars
	return s, err
}

func (p *mixed) Sensitivity(ctx context.Context, slopes []float64, control []rounding.Mode) (pdesur.Score, error) {
	return p.tuned(ctx, control, func() (pdesur.Score, error) { return p.inner.Sensitivity(ctx, slopes, control) })
}

func (p *mixed) View(ctx context.Context, control []rounding.Mode) ([]mesh.Array, error) {
	if err := p.bind(ctx, p.scalars); err != nil {
		return nil, err
	}
	relaxed := p.plant.whole(p.plant.relaxed)
	if _, err := p.Evaluate(ctx, control); err != nil {
		return nil, err
	}
	arrays, err := p.inner.View(ctx, control)
	if i := slices.IndexFunc(arrays, func(a mesh.Array) bool { return a.Name == "relaxed_state" }); i >= 0 {
		arrays[i].Values = relaxed
	}
	return arrays, err
}

// Score holds the scalars where the relaxation left them, or before that in the
// middle of their ranges.
func (p *mixed) Score(ctx context.Context, u []float64) (pdesur.Score, error) {
	return p.scoreAt(ctx, p.scalars, func() (pdesur.Score, error) { return p.inner.Score(ctx, u) })
}

func (p *mixed) Refine(ctx context.Context) (pdesur.Problem, error) {
	c := p.config
	var err error
	if c.Mesh, err = c.Mesh.Refine(); err != nil {
		return nil, fault.In("domain.max_level", err)
	}
	fine, err := newMixed(ctx, c)
	if m, ok := fine.(*mixed); ok {
		copy(m.scalars, p.scalars)
	}
	return fine, err
}

func (p *mixed) CheckGradient(ctx context.Context) (float64, error) {
	inner, err := p.inner.CheckGradient(ctx)
	if err != nil {
		return 0, err
	}
	control := make([]rounding.Mode, p.config.Mesh.Count(mesh.Cells))
	for cell := range control {
		if control[cell] = rounding.Mode(cell % p.Layout().Modes); !p.inner.Table.Active(cell) {
			control[cell] = rounding.None
		}
	}
	box := p.box()
	scale, x := make([]float64, len(p.scalars)), make([]float64, len(p.scalars))
	kernel.Combine(scale, 1, box.Upper, -1, box.Lower)
	kernel.Combine(x, 0.63, box.Upper, 0.37, box.Lower)
	outer, err := optimize.CheckGradient(ctx, p.fixed(control), x, nil, scale)
	return max(inner, outer), err
}
