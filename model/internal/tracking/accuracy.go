package tracking

import (
	"context"
	"math"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/internal/kernel"
)

// accuracy is what is known about the error of the state equation's solves.
type accuracy struct {
	measured   bool
	sharpened  bool    // the solves are as accurate as the plant can make them
	stateError float64 // holds for the state of any control within the values
}

// calibrate measures the error of the solves, unless that is known.
func (p *Problem) calibrate(ctx context.Context) error {
	if p.accuracy.measured {
		return nil
	}
	return p.measure(ctx, math.Inf(1))
}

func (p *Problem) measure(ctx context.Context, wanted float64) error {
	largest := kernel.Make[float64](p.cells())
	defer kernel.Release(largest)
	p.Table.Largest(largest)
	stateError, err := p.Plant.Calibrate(ctx, largest, wanted)
	if err == nil {
		p.accuracy = accuracy{measured: true, sharpened: wanted == 0, stateError: min(stateError, hopeless)}
	}
	return err
}

// hopeless stands for an error that is infinite, and keeps products with it finite.
const hopeless = 1e150

// misfit is the tracking term as the solvers see it: with the error of its state.
type misfit struct{ p *Problem }

func (m misfit) StateError() float64 { return m.p.accuracy.stateError }

func (m misfit) Hessian(ctx context.Context, d []float64) error { return m.p.Plant.Hessian(ctx, d) }

// allowanceShare is the part of the tolerance that errors of the solves may use up
// before those are refined.
const allowanceShare = 0.1

func (m misfit) Gradient(ctx context.Context, dst, u []float64) (float64, error) {
	p := m.p
	if err := p.calibrate(ctx); err != nil {
		return 0, err
	}
	value, err := p.Plant.Gradient(ctx, dst, u)
	if err != nil || p.accuracy.sharpened {
		return value, err
	}
	// The objective is at least the tracking term, so mostly the cost need not be summed.
	allowance, share := digits.BoundAllowance(value, p.accuracy.stateError), allowanceShare*p.tolerance()
	if allowance <= share*value || allowance <= share*(value+p.cost(u)) {
		return value, nil
	}
	if err := p.measure(ctx, 0); err != nil {
		return 0, err
	}
	return p.Plant.Gradient(ctx, dst, u)
}

func (p *Problem) newScore(tracking, cost, stateError float64) pdesur.Score {
	return pdesur.Score{
		Objective: tracking + cost, Tracking: &tracking, Cost: &cost,
		Uncertainty: new(digits.MisfitError(tracking, stateError)), Trouble: p.Plant.Trouble(),
	}
}

// score scores a control whose state has at most the given error. If that leaves a
// printed digit in doubt, it measures the error for this very control.
func (p *Problem) score(ctx context.Context, u []float64, stateError float64) (pdesur.Score, error) {
	s, err := p.scoreOnce(ctx, u, stateError)
	if err != nil || digits.Trusted(s.Objective, *s.Uncertainty, digits.Printed) == digits.Printed {
		return s, err
	}
	return p.scoreMeasured(ctx, u)
}

// scoreMeasured scores any values, with solves that are as accurate as they can be made.
func (p *Problem) scoreMeasured(ctx context.Context, u []float64) (pdesur.Score, error) {
	sizes := kernel.Make[float64](len(u))
	defer kernel.Release(sizes)
	for cell, v := range u {
		sizes[cell] = math.Abs(v)
	}
	stateError, err := p.Plant.Calibrate(ctx, sizes, 0)
	if err != nil {
		return pdesur.Score{}, err
	}
	p.accuracy.measured = p.accuracy.sharpened // the solves may have changed
	return p.scoreOnce(ctx, u, min(stateError, hopeless))
}

func (p *Problem) scoreOnce(ctx context.Context, u []float64, stateError float64) (pdesur.Score, error) {
	tracking, l2, h1, err := p.Plant.Track(ctx, u)
	s := p.newScore(tracking, p.cost(u), stateError)
	s.StateErrorL2, s.StateErrorH1 = l2, h1
	return s, err
}
