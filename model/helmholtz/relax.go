package helmholtz

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model/internal/modes"
	"github.com/pdesur/pdesur/optimize"
)

// coarsest is the number of cells of the mesh on which the continuation starts.
const coarsest = 64

// nodesPerWavelength is measured in the densest material.
func (p *problem) nodesPerWavelength() float64 {
	dim, least := float64(p.Mesh.Dim()), math.Inf(1)
	low, high := p.Mesh.Bounds()
	width := 0.0
	for a, n := range p.Mesh.Shape() {
		width = max(width, (high[a]-low[a])/float64(n))
	}
	for cell := range p.cells() {
		if p.Mesh.Shape() == nil {
			width = math.Pow(p.Mesh.Volume(cell)*dim*(dim-1), 1/dim)
		}
		lo, hi := p.table.Range(cell)
		least = min(least, 2*math.Pi/(width*math.Sqrt(1+max(0, p.Contrast*lo, p.Contrast*hi))))
	}
	return least / slices.Max(p.Wavenumbers)
}

func (p *problem) startFrom(coarse *problem) {
	if coarse.relaxed != nil && p.given == nil {
		p.relaxed = make([]float64, p.cells())
		p.Mesh.Inherit(p.relaxed, coarse.relaxed)
	}
}

func (p *problem) Relax(ctx context.Context, monitor *pdesur.Monitor) (*pdesur.Relaxation, error) {
	r, err := p.relax(ctx, monitor)
	if err != nil {
		return nil, err
	}
	r.Warnings = append(r.Warnings, p.warnings...)
	if n := p.nodesPerWavelength(); n < 10 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the mesh has %.1f nodes a wavelength, and under about 10 the wave is not resolved; refine it", n))
	}
	return r, nil
}

// relax solves on the coarser meshes first. If it is interrupted on one of
// those, it returns the relaxation there.
func (p *problem) relax(ctx context.Context, monitor *pdesur.Monitor) (*pdesur.Relaxation, error) {
	design := p.waves.design
	before := modes.Resume(monitor, p.cells(), len(design))
	m := p.Mesh.Coarser()
	if before.X != nil || p.relaxed != nil || m == nil || p.cells() <= coarsest {
		return p.minimise(ctx, monitor, before, nil)
	}
	coarse, err := p.on(ctx, m)
	var earlier *pdesur.Relaxation
	if err == nil {
		earlier, err = coarse.relax(ctx, monitor)
	}
	if fault.Stopped(err) {
		return nil, err
	} else if err != nil {
		p.warnings = modes.NoCoarseStart(m, err)
		return p.minimise(ctx, monitor, before, nil)
	}
	p.warnings = coarse.warnings
	var r *pdesur.Relaxation
	if before.Meshes, err = coarse.summarise(ctx, earlier); err == nil {
		p.startFrom(coarse)
		r, err = p.minimise(ctx, monitor, before, coarse.waves.release)
	}
	if fault.Interrupted(ctx, err) {
		if earlier.Status, earlier.Converged, earlier.Warnings = pdesur.Interrupted, false, nil; earlier.Problem == nil {
			earlier.Problem = coarse
		}
		return earlier, nil
	}
	return r, err
}

func (p *problem) minimise(ctx context.Context, monitor *pdesur.Monitor, before pdesur.Snapshot, started func()) (*pdesur.Relaxation, error) {
	design := p.waves.design
	var box optimize.Box
	x := make([]float64, len(design))
	for k, cell := range design {
		low, high := p.table.Range(int(cell))
		box.Lower, box.Upper, box.Weights = append(box.Lower, low), append(box.Upper, high), append(box.Weights, p.Mesh.Volume(int(cell)))
		x[k] = (low + high) / 2
	}
	start, gradient, solves := p.relaxed, make([]float64, p.cells()), p.waves.solves
	p.relaxed = make([]float64, p.cells())
	place := func(x []float64) {
		for k, cell := range design {
			p.relaxed[cell] = x[k]
		}
	}
	objective := func(ctx context.Context, dst, x []float64) (float64, error) {
		place(x)
		value, err := p.waves.solve(ctx, gradient, p.relaxed)
		for k := range dst {
			dst[k] = gradient[design[k]]
		}
		return value, err
	}
	// The tolerance refers to the gradient in the middle of the bounds, so that a
	// better start does not make it stricter.
	if _, err := objective(ctx, nil, x); err != nil {
		return nil, err
	}
	for k, cell := range design {
		if box.GradientScale += box.Weights[k] * gradient[cell] * gradient[cell]; start != nil {
			x[k] = start[cell]
		}
	}
	box.GradientScale = math.Sqrt(box.GradientScale)
	copy(x, before.X)
	settings := modes.Watch(&p.Relaxation, monitor, before, started)
	if p.given != nil {
		settings.Tolerance = math.Inf(1)
	}
	result, err := optimize.LBFGSB(ctx, objective, x, box, settings)
	if err != nil {
		return nil, err
	}
	place(x)
	r := &pdesur.Relaxation{
		Objective: result.Value, Tracking: &result.Value, Cost: new(0.0), Solves: p.waves.solves - solves,
		Weights: p.table.Weights(p.relaxed), Meshes: append([]pdesur.Stage{}, before.Meshes...),
	}
	result.Iterations += before.Iterations
	if modes.Conclude(r, &result); p.given != nil {
		r.Weights, r.Given = p.given, true
		r.Converged = result.Residual <= p.Relaxation.Tolerance
	}
	if err := p.waves.remember(ctx, p.relaxed); err != nil && !fault.Interrupted(ctx, err) {
		return nil, err
	}
	return r, nil
}

// solved is a problem whose relaxation is known.
type solved struct {
	*problem
	relaxation *pdesur.Relaxation
}

func (s solved) Relax(context.Context, *pdesur.Monitor) (*pdesur.Relaxation, error) {
	return s.relaxation, nil
}

// summarise rounds on the finest grid of this mesh, and returns the meshes so far.
func (p *problem) summarise(ctx context.Context, r *pdesur.Relaxation) ([]pdesur.Stage, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	result, err := pdesur.Solve(ctx, solved{p, r}, pdesur.Options{Stop: pdesur.Stop{MinLevel: p.Mesh.Count(mesh.Cells)}})
	if err != nil {
		return nil, err
	}
	return result.Meshes, ctx.Err()
}
