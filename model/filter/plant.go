package filter

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/pdesur/pdesur/internal/cells"
	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model/internal/modes"
	"github.com/pdesur/pdesur/model/reduced"
)

// plant is the filter on one grid. Its state is the output at the Gauss points. The output
// at the same point of every interval is a discrete convolution of the control.
type plant struct {
	convolver *convolver
	pulse     signal // the output for a control that is 1 on the first interval
	target    signal
	weights   [points]float64 // of the Gauss points
	step      float64
	region    []float64 // nil for everywhere
}

func (c *Config) discretise(_ context.Context, d reduced.Domain) (*reduced.Model, error) {
	m, n := d.Mesh, d.Mesh.Count(mesh.Cells)
	p := &plant{step: m.Volume(0), pulse: make(signal, n*points), target: make(signal, n*points)}
	var err error
	if p.region, err = modes.Region(cells.OfMesh(m), c.Objective.Region, "objective.region"); err != nil {
		return nil, err
	}
	low, high := m.Bounds()
	var places [points]float64
	quad.Legendre{}.FixedLocations(places[:], p.weights[:], 0, 1)
	for q, place := range places {
		// The centres of a shifted grid are the Gauss points.
		shift := (place - 0.5) * p.step
		shifted, err := mesh.NewBox([][2]float64{{low[0] + shift, high[0] + shift}}, []int{n})
		if err != nil {
			return nil, fault.In("domain", err)
		}
		values, err := shifted.Sample(c.Objective.Target, mesh.Cells)
		if err != nil {
			return nil, fault.In("objective.target", err)
		}
		p.target.set(q, values)
		if err := c.pulseResponse(values, place, p.step); err != nil {
			return nil, err
		}
		p.pulse.set(q, values)
	}
	p.convolver = newConvolver(p.pulse)
	return &reduced.Model{
		State: p, Size: n * points, Objective: &reduced.Tracking{Target: p.target, Norm: p}, PerVolume: true,
		Hooks: reduced.Hooks{
			Arrays: p.arrays, Compare: p.compare, Calibrate: p.calibrate, Release: p.convolver.release,
		},
	}, nil
}

// Solve sets output = pulse ∗ u.
func (p *plant) Solve(_ context.Context, output, u []float64) error {
	for j, v := range u {
		*signal(output).at(j) = [points]float64{v, v, v}
	}
	p.convolver.apply(output, false)
	return nil
}

// Energy returns ∫x² over the region, by the Gauss rule. It sets dst to x on the region,
// and leaves the rule's weights to Adjoint.
func (p *plant) Energy(dst, x []float64) (sum float64) {
	for j := range signal(x).intervals() {
		inside := 1.0
		if p.region != nil {
			inside = p.region[j]
		}
		for q, v := range signal(x).at(j) {
			v *= inside
			sum += p.weights[q] * v * v
			if dst != nil {
				dst[j*points+q] = v
			}
		}
	}
	return p.step * sum
}

// Adjoint convolves backwards in time, and takes the mean over each interval.
func (p *plant) Adjoint(_ context.Context, gradient, slope []float64) error {
	p.convolver.apply(slope, true)
	for j := range gradient {
		x := signal(slope).at(j)
		gradient[j] = p.weights[0]*x[0] + p.weights[1]*x[1] + p.weights[2]*x[2]
	}
	return nil
}

// transformSafety is by how much the error for another control of the same size is
// taken to exceed that for a constant one.
const transformSafety = 30

// calibrate compares the transform's output for a constant control with the running sum
// of the pulse response. The transform spreads its error evenly, so that is large beside
// the early output of a filter that grows. Nothing can be refined.
func (p *plant) calibrate(_ context.Context, largest []float64, _ float64) (float64, error) {
	output := signal(slices.Repeat([]float64{1}, len(p.pulse)))
	p.convolver.apply(output, false)
	var sums [points]digits.Sum
	var reach [points]float64 // the sum without cancellation
	bound := output
	for i, v := range p.pulse {
		q := i % points
		reach[q] += math.Abs(v)
		bound[i] = transformSafety*math.Abs(output[i]-sums[q].Add(v)) + 4*digits.Epsilon*reach[q]
	}
	estimate := slices.Max(largest) * math.Sqrt(p.Energy(nil, bound))
	return estimate + digits.Epsilon*math.Sqrt(p.Energy(nil, p.target)), nil
}

func (p *plant) compare(relaxed []float64) func(output, scratch []float64) (l2, h1 *float64) {
	return func(output, _ []float64) (l2, h1 *float64) {
		var distance, size float64
		for i, v := range relaxed {
			weight, d := p.weights[i%points], output[i]-v
			distance += weight * d * d
			size += weight * v * v
		}
		return digits.Ratio(math.Sqrt(distance), math.Sqrt(size)), nil
	}
}

// arrays gives the values at the middle of each interval, which is the second Gauss point.
func (p *plant) arrays(output, relaxed []float64) []mesh.Array {
	middles := func(s signal) (values []float64) {
		for j := range s.intervals() {
			values = append(values, s.at(j)[1])
		}
		return values
	}
	return modes.StateArrays(mesh.Cells, middles(output), middles(p.target), middles(relaxed))
}
