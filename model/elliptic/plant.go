package elliptic

import (
	"context"
	"math"
	"slices"

	"github.com/pdesur/pdesur/fem"
	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model/internal/modes"
)

// plant is the state equation and the tracking term on one mesh. A state is
// uncontrolled plus the response to the control, and its error is that response
// less goal.
type plant struct {
	space        *fem.Space
	system       *fem.System
	observe      fem.Symmetric
	target       []float64
	extra        []float64 // a load beside that of the equation's source; nil if zero
	uncontrolled []float64 // nil if zero
	goal         []float64 // the target less uncontrolled
	idle         float64   // the tracking term without control

	state, adjoint []float64
	relaxed        []float64 // the response to the relaxed control
	relaxedNorms   [2]float64
}

func newPlant(ctx context.Context, m *mesh.Mesh, c *Config) (*plant, error) {
	p := &plant{space: fem.NewSpace(m)}
	region, err := modes.Region(m, c.Objective.Region, "objective.region")
	if err != nil {
		return nil, err
	}
	if p.target, err = m.Sample(c.Objective.Target, mesh.Nodes); err != nil {
		return nil, fault.In("objective.target", err)
	}
	if p.system, err = fem.NewSystem(ctx, p.space, c.Equation); err != nil {
		return nil, err
	}
	p.observe = p.space.Mass(region)
	p.state, p.adjoint = kernel.Make[float64](len(p.target)), kernel.Make[float64](len(p.target))
	return p, p.solveUncontrolled(ctx)
}

// solveUncontrolled sets the uncontrolled state and the goal.
func (p *plant) solveUncontrolled(ctx context.Context) error {
	uncontrolled, err := p.system.Uncontrolled(ctx)
	if err == nil && p.extra != nil {
		response := slices.Clone(p.extra)
		err = p.system.Solve(ctx, response)
		if uncontrolled != nil {
			kernel.Axpy(response, 1, uncontrolled)
		}
		uncontrolled = response
	}
	if err != nil {
		return err
	}
	p.uncontrolled, p.goal = uncontrolled, p.target
	if uncontrolled != nil {
		p.goal = kernel.Make[float64](len(p.target))
		subtract(p.goal, p.target, uncontrolled)
	}
	p.idle = p.observe.Energy(nil, p.goal) / 2
	return nil
}

func (p *plant) Calibrate(ctx context.Context, largest []float64, wanted float64) (float64, error) {
	estimate, err := p.system.Calibrate(ctx, largest, p.extra, p.observe, wanted)
	if err == nil && p.uncontrolled != nil && !math.IsInf(wanted, 1) {
		err = p.solveUncontrolled(ctx) // with the solves as they are now
	}
	// The misfit is response − (target − uncontrolled), and each difference is rounded.
	size := math.Sqrt(2 * max(0, p.idle))
	if p.uncontrolled != nil {
		size += math.Sqrt(max(0, p.observe.Energy(nil, p.uncontrolled)))
	}
	return estimate + digits.Epsilon*size, err
}

func (p *plant) Trouble() string { return p.system.Trouble() }

func (p *plant) respond(ctx context.Context, dst, u []float64) error {
	p.space.Load(dst, u)
	return p.system.Solve(ctx, dst)
}

func subtract(dst, x, y []float64) {
	parallel.For(len(dst), parallel.Grain, func(lo, hi int) { kernel.Combine(dst[lo:hi], 1, x[lo:], -1, y[lo:]) })
}

// pullBack returns half the squared norm of p.state, and sets dst to its gradient.
func (p *plant) pullBack(ctx context.Context, dst []float64) (float64, error) {
	value := p.observe.Energy(p.adjoint, p.state) / 2
	err := p.system.Solve(ctx, p.adjoint)
	p.space.Average(dst, p.adjoint)
	return max(0, value), err
}

func (p *plant) Gradient(ctx context.Context, dst, u []float64) (float64, error) {
	if err := p.respond(ctx, p.state, u); err != nil {
		return 0, err
	}
	subtract(p.state, p.state, p.goal)
	return p.pullBack(ctx, dst)
}

func (p *plant) Hessian(ctx context.Context, d []float64) error {
	if err := p.respond(ctx, p.state, d); err != nil {
		return err
	}
	_, err := p.pullBack(ctx, d)
	return err
}

func (p *plant) Idle() float64 { return p.idle }

// whole adds the uncontrolled state to a response.
func (p *plant) whole(response []float64) []float64 {
	if p.uncontrolled == nil {
		return response
	}
	state := slices.Clone(response)
	kernel.Axpy(state, 1, p.uncontrolled)
	return state
}

func (p *plant) Remember(ctx context.Context, u []float64) error {
	relaxed := kernel.Make[float64](len(p.goal))
	if err := p.respond(ctx, relaxed, u); err != nil {
		return err
	}
	p.relaxed = relaxed
	p.relaxedNorms[0], p.relaxedNorms[1] = p.space.Norms(p.whole(relaxed))
	return nil
}

func (p *plant) Track(ctx context.Context, u []float64) (value float64, l2, h1 *float64, err error) {
	if err := p.respond(ctx, p.state, u); err != nil {
		return 0, nil, nil, err
	}
	if p.relaxed != nil {
		subtract(p.adjoint, p.state, p.relaxed)
		a, b := p.space.Norms(p.adjoint)
		l2, h1 = modes.Ratio(a, p.relaxedNorms[0]), modes.Ratio(b, p.relaxedNorms[1])
	}
	subtract(p.state, p.state, p.goal)
	return max(0, p.observe.Energy(nil, p.state)/2), l2, h1, nil
}

func (p *plant) Arrays(ctx context.Context, u []float64) ([]mesh.Array, error) {
	state := make([]float64, len(p.goal))
	err := p.respond(ctx, state, u)
	arrays := []mesh.Array{{Name: "state", Values: p.whole(state)}, {Name: "target", Values: p.target}}
	if p.relaxed != nil {
		arrays = append(arrays, mesh.Array{Name: "relaxed_state", Values: p.whole(p.relaxed)})
	}
	return arrays, err
}

func (p *plant) Release() { kernel.Release(p.uncontrolled, p.target, p.state, p.adjoint, p.relaxed) }
