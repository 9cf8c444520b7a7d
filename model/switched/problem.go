package switched

import (
	"cmp"
	"context"
	"fmt"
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

// negligible is the weight below which a mode counts as off.
const negligible = 1e-5

// problem is a Config that is ready to solve.
type problem struct {
	Config
	stateNames               []string // for messages
	vanishing, summed, final []condition
	scheme                   scheme
	// controls holds the weights and the continuous controls, scaled to [0, 1],
	// of each interval: the start, and later the relaxed solution.
	controls []float64
	relaxed  *run
}

func (p *problem) intervals() int { return p.Mesh.Count(mesh.Cells) }
func (p *problem) stride() int    { return len(p.Modes) + len(p.Continuous) }

func newProblem(c Config) (*problem, error) {
	p := &problem{Config: c, vanishing: c.pathConditions(false), summed: c.pathConditions(true), final: plain(c.AtEnd)}
	for _, s := range c.States {
		p.stateNames = append(p.stateNames, fmt.Sprintf("the state %q", s.Name))
	}
	if p.scheme = (scheme{explicit, 1}); c.Integrator == Implicit {
		p.scheme.tableau = implicit
	}
	// Start from equal weights or, if that blows up, from any one mode.
	var first *run
	for favoured := -1; favoured < len(c.Modes); favoured++ {
		if err := p.setStart(favoured); err != nil {
			return nil, err
		}
		s, r, estimate := p.calibrate(p.scheme, p.controls)
		if estimate < 0.1 {
			p.scheme = s
			p.scaleConditions(r)
			return p, nil
		}
		if first = cmp.Or(first, r); c.Relaxation.Weights != nil {
			break
		}
	}
	if first.failed == "" {
		return nil, fault.New("mode", "the equations cannot be integrated: halving the steps changes the result by more than a tenth, so they blow up or change too fast; check the rates, or use more intervals")
	}
	return nil, fault.New("mode", "%s blows up, or is not a number, at t = %.6g, whichever mode is on; check the formulas, or shorten the horizon (a stiff system needs the integrator auto or implicit)", first.failed, first.at)
}

func (p *problem) setStart(favoured int) error {
	m := len(p.Modes)
	row := slices.Repeat([]float64{0.5}, p.stride())
	for i := range m {
		if row[i] = 1 / float64(m); favoured >= 0 {
			row[i] = 0
			row[favoured] = 1
		}
	}
	if p.controls = slices.Repeat(row, p.intervals()); p.Relaxation.Weights == nil {
		return nil
	}
	table, err := modes.New(p.Mesh, model.Levels(make([]float64, m)...))
	if err != nil {
		return err
	}
	given, err := table.Given(make([]float64, p.intervals()), p.Relaxation.Weights)
	for k := 0; k < p.intervals() && err == nil; k++ {
		given(p.controls[k*p.stride():][:m], []int32{int32(k)})
	}
	return err
}

func (p *problem) Layout() pdesur.Layout { return pdesur.Layout{Mesh: p.Mesh, Modes: len(p.Modes)} }

func (p *problem) score(r *run) pdesur.Score {
	if r.failed != "" {
		return pdesur.Score{Objective: math.Inf(1)}
	}
	s := pdesur.Score{Objective: r.tracking + r.cost, Tracking: &r.tracking, Cost: &r.cost, Warnings: slices.Clone(r.warnings)}
	for _, b := range r.breaches {
		s.Warnings = append(s.Warnings, "the control breaks "+b.String())
	}
	if len(p.vanishing)+len(p.final) > 0 {
		s.Violation = &r.violation
	}
	if p.relaxed != nil {
		var distance, size float64
		for i, x := range p.relaxed.states {
			distance, size = math.Hypot(distance, r.states[i]-x), math.Hypot(size, x)
		}
		s.StateErrorL2 = modes.Ratio(distance, size)
	}
	return s
}

// minimise solves the relaxation, and again if its solution needs shorter steps.
func (p *problem) minimise(ctx context.Context, settings optimize.Settings) (result optimize.StagedResult, err error) {
	path := p.vanishing
	if p.Outer {
		path = p.summed
	}
	for range 3 {
		iterations, evaluations := result.Iterations, result.Evaluations
		if result, err = p.staged(p.scheme, path, nil).Solve(ctx, p.controls, settings); err != nil {
			return result, err
		}
		result.Iterations, result.Evaluations = result.Iterations+iterations, result.Evaluations+evaluations
		if result.Status == optimize.Infeasible {
			conditions := slices.Concat(path, path, p.final)
			c := conditions[result.Constraint]
			t, length := p.interval(result.Stage)
			if result.Constraint >= len(path) {
				t += length
			}
			result.Reason = fmt.Sprintf("the constraint %s could not be met: it is violated by %.3g at t = %.6g however heavily that is penalised. The search is local, so this is no proof; loosen the constraint",
				c.name, result.Violation*c.scale, t)
		}
		s, _, estimate := p.calibrate(p.scheme, p.controls)
		accurate := s == p.scheme || estimate > 10*cmp.Or(p.IntegrationError, 1e-6) ||
			p.distance(p.simulate(p.scheme, p.controls), p.simulate(s, p.controls)) < 10*cmp.Or(p.IntegrationError, 1e-6)
		if p.scheme = s; accurate || result.Status != optimize.Converged {
			break
		}
	}
	return result, nil
}

func (p *problem) Relax(ctx context.Context, monitor *pdesur.Monitor) (*pdesur.Relaxation, error) {
	m := len(p.Modes)
	r := &pdesur.Relaxation{Given: p.Relaxation.Weights != nil, Weights: func(dst []float64, cells []int32) {
		for i, k := range cells {
			copy(dst[i*m:][:m], p.controls[int(k)*p.stride():])
		}
	}}
	if !r.Given {
		before := modes.Resume(monitor, p.intervals(), len(p.controls))
		copy(p.controls, before.X)
		result, err := p.minimise(ctx, modes.Watch(&p.Relaxation, monitor, before, nil))
		if err != nil {
			return nil, err
		}
		modes.Conclude(r, &result.Result)
		r.Solves = result.Evaluations + result.Iterations
		for weights := range slices.Chunk(p.controls, p.stride()) {
			dropNegligible(weights[:m])
		}
	}
	_, relaxed, estimate := p.calibrate(p.scheme, p.controls)
	if relaxed.failed != "" {
		return nil, fmt.Errorf("with the relaxed control, %s blows up at t = %.6g; the objective may be unbounded, so add a path constraint", relaxed.failed, relaxed.at)
	}
	if tolerance := cmp.Or(p.IntegrationError, 1e-6); estimate > tolerance {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the integration error is about %.1e, above the tolerance of %.1e; use more intervals, or smooth the formulas", estimate, tolerance))
	}
	if far := p.farFromFeasible(relaxed); far != nil && !r.Given && r.Status != pdesur.Interrupted && r.Status != pdesur.Infeasible {
		r.Status, r.Converged = pdesur.NotConverged, false
		r.Reason = cmp.Or(r.Reason, "the relaxation met its tolerance only in the units of its start") +
			", and ended far from feasible: it breaks " + far.String()
	}
	s := p.score(relaxed)
	p.relaxed, r.Objective, r.Tracking, r.Cost, r.Violation = relaxed, s.Objective, s.Tracking, s.Cost, s.Violation
	if p.Outer {
		r.Advice = `rounding cannot remove the violation of summed constraints: set relaxation.constraints = "vanishing"`
	}
	return r, nil
}

func dropNegligible(weights []float64) {
	sum := 0.0
	for i, w := range weights {
		if w < negligible {
			weights[i] = 0
		}
		sum += weights[i]
	}
	for i := range weights {
		weights[i] /= sum
	}
}

// inspect simulates controls with at least eight samples an interval.
func (p *problem) inspect(controls []float64) *run {
	_, r, estimate := p.calibrate(scheme{p.scheme.tableau, max(4, p.scheme.steps)}, controls)
	if !(estimate < 0.01) && r.failed == "" {
		r.failed, r.at = "the error of the integration", p.Mesh.Point(mesh.Nodes, p.intervals())[0]
	}
	return r
}

// complete returns the controls for given modes, with the continuous ones
// optimised again if that does better, and their simulation.
func (p *problem) complete(ctx context.Context, control []rounding.Mode) ([]float64, *run, error) {
	m, nu := len(p.Modes), len(p.Continuous)
	controls := slices.Clone(p.controls)
	for k, mode := range control {
		clear(controls[k*p.stride():][:m])
		controls[k*p.stride()+int(mode)] = 1
	}
	r := p.inspect(controls)
	// If the continuous controls at hand fail with these modes, start from a bound.
	for _, bound := range []float64{1, 0} {
		if nu > 0 && r.failed != "" {
			for v := range slices.Chunk(controls, p.stride()) {
				copy(v[m:], slices.Repeat([]float64{bound}, nu))
			}
			r = p.inspect(controls)
		}
	}
	var continuous []float64
	for v := range slices.Chunk(controls, p.stride()) {
		continuous = append(continuous, v[m:]...)
	}
	if nu == 0 || r.failed != "" {
		return controls, r, nil
	}
	// Rounding leaves a violation that the continuous controls may be unable to
	// remove, so the penalty is limited. With one mode on, summing changes nothing.
	staged := p.staged(p.scheme, p.summed, control)
	staged.MaxPenalty = 1e6
	if _, err := staged.Solve(ctx, continuous, optimize.Settings{Tolerance: p.Relaxation.Tolerance, MaxIterations: 300}); err != nil {
		r.warnings = append(r.warnings, fmt.Sprintf("the continuous controls could not be optimised for this control: %v", err))
		return controls, r, nil
	}
	tuned := slices.Clone(controls)
	for k := range control {
		copy(tuned[k*p.stride()+m:][:nu], continuous[k*nu:])
	}
	other, small := p.inspect(tuned), 0.0
	for _, c := range slices.Concat(p.summed, p.final) {
		small = max(small, 1e-4*c.scale)
	}
	cheaper := other.tracking+other.cost < r.tracking+r.cost
	if other.failed == "" && (cheaper && other.violation <= max(r.violation, small) || other.violation < 0.99*r.violation && r.violation > small/100) {
		return tuned, other, nil
	}
	return controls, r, nil
}

func (p *problem) Evaluate(ctx context.Context, control []rounding.Mode) (pdesur.Score, error) {
	_, r, err := p.complete(ctx, control)
	return p.score(r), err
}

func (p *problem) Score(ctx context.Context, numbers []float64) (pdesur.Score, error) {
	if len(numbers) != p.intervals() {
		return pdesur.Score{}, fmt.Errorf("the control has %d values for %d intervals", len(numbers), p.intervals())
	}
	control := make([]rounding.Mode, len(numbers))
	for k, v := range numbers {
		if control[k] = rounding.Mode(v); !(v >= 0 && v < float64(len(p.Modes))) || v != math.Trunc(v) {
			return pdesur.Score{}, fault.New("", "the control is %g at %s; give the number of a mode, from 0 to %d", v, p.Mesh.Describe(mesh.Cells, k), len(p.Modes)-1)
		}
	}
	_, r, err := p.complete(ctx, control)
	if err == nil && r.failed != "" {
		err = fault.New("", "with this control, %s blows up by t = %.6g", r.failed, r.at)
	}
	return p.score(r), err
}

func (p *problem) Sensitivity(ctx context.Context, slopes []float64, control []rounding.Mode) (pdesur.Score, error) {
	controls, r, err := p.complete(ctx, control)
	if err != nil || r.failed != "" {
		return p.score(r), err
	}
	gradient, m := make([]float64, len(controls)), len(p.Modes)
	if _, err := p.staged(p.scheme, nil, nil).Gradient(ctx, gradient, controls); err != nil {
		// The steps that suit the relaxed control are too long for this one.
		if _, err := p.staged(r.scheme, nil, nil).Gradient(ctx, gradient, controls); err != nil {
			return pdesur.Score{}, err
		}
	}
	for k := range control {
		copy(slopes[k*m:][:m], gradient[k*p.stride():])
	}
	return p.score(r), nil
}

// View names its arrays after the states and continuous controls, with the prefix
// relaxed_ for the relaxed ones, and the weights after the modes, with weight_.
func (p *problem) View(ctx context.Context, control []rounding.Mode) (arrays []mesh.Array, err error) {
	controls, r, err := p.complete(ctx, control)
	add := func(name string, at mesh.Site, source []float64, first, stride int, low, high float64) {
		var values []float64
		for i := first; i < len(source); i += stride {
			values = append(values, low+source[i]*(high-low))
		}
		arrays = append(arrays, mesh.Array{Name: name, At: at, Values: values})
	}
	for i, s := range p.States {
		if add(s.Name, mesh.Nodes, r.states, i, len(p.States), 0, 1); p.relaxed != nil {
			add("relaxed_"+s.Name, mesh.Nodes, p.relaxed.states, i, len(p.States), 0, 1)
		}
	}
	for j, u := range p.Continuous {
		add(u.Name, mesh.Cells, controls, len(p.Modes)+j, p.stride(), u.Lower, u.Upper)
		add("relaxed_"+u.Name, mesh.Cells, p.controls, len(p.Modes)+j, p.stride(), u.Lower, u.Upper)
	}
	for i, mode := range p.Modes {
		add("weight_"+cmp.Or(mode.Name, fmt.Sprint(i)), mesh.Cells, p.controls, i, p.stride(), 0, 1)
	}
	return arrays, err
}

func (p *problem) Refine(context.Context) (pdesur.Problem, error) {
	c := p.Config
	var err error
	if c.Mesh, err = c.Mesh.Refine(); err != nil {
		return nil, fault.In("domain.max_level", err)
	}
	fine, err := newProblem(c)
	if err != nil {
		return nil, err
	}
	for k := 0; k < fine.intervals() && c.Relaxation.Weights == nil; k++ {
		copy(fine.controls[k*p.stride():][:p.stride()], p.controls[k/2*p.stride():])
	}
	return fine, nil
}

// CheckGradient checks the cost plus a sum of all constraints.
func (p *problem) CheckGradient(ctx context.Context) (float64, error) {
	staged := p.staged(p.scheme, slices.Concat(p.vanishing, p.summed), nil)
	newStage, nx := staged.NewStage, len(p.States)
	staged.NewStage = func() optimize.StageFunc {
		stage := newStage()
		return func(out, jacobian []float64, k int, z []float64) {
			stage(out, jacobian, k, z)
			for row := nx + 1; row < len(out); row++ {
				share := 1 / float64(p.intervals()*row)
				out[nx] += share * out[row]
				for j := 0; j < len(z) && jacobian != nil; j++ {
					jacobian[nx*len(z)+j] += share * jacobian[row*len(z)+j]
				}
			}
		}
	}
	return optimize.CheckGradient(ctx, staged.Gradient, p.controls, nil, slices.Repeat([]float64{0.1}, len(p.controls)))
}
