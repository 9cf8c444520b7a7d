package filter

import (
	"context"
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model/internal/modes"
)

// plant is the convolution on one grid.
type plant struct {
	points   [3]gaussPoint
	step     float64
	region   []float64 // nil for everywhere
	spectrum []complex128
}

// gaussPoint is the output at the same place in every interval: a discrete convolution.
type gaussPoint struct {
	weight          float64
	fft             *fourier.FFT
	transfer, work  []complex128
	signal          []float64 // padded, so that the convolution does not wrap round
	target, relaxed []float64
}

func newPlant(m *mesh.Mesh, c *Config) (*plant, error) {
	n := m.Count(mesh.Cells)
	size := 2 << bits.Len(uint(n-1))
	p := &plant{step: m.Volume(0), spectrum: make([]complex128, size/2+1)}
	var err error
	if p.region, err = modes.Region(m, c.Objective.Region, "objective.region"); err != nil {
		return nil, err
	}
	low, high := m.Bounds()
	var places, weights [3]float64
	quad.Legendre{}.FixedLocations(places[:], weights[:], 0, 1)
	for q, place := range places {
		g := &p.points[q]
		*g = gaussPoint{weight: weights[q], fft: fourier.NewFFT(size), work: make([]complex128, size/2+1), signal: make([]float64, size)}
		shift := (place - 0.5) * p.step
		shifted, err := mesh.NewBox([][2]float64{{low[0] + shift, high[0] + shift}}, []int{n})
		if err != nil {
			return nil, fault.In("domain", err)
		}
		if g.target, err = shifted.Sample(c.Objective.Target, mesh.Cells); err != nil {
			return nil, fault.In("objective.target", err)
		}
		if err := c.pulseResponse(g.signal[:n], place, p.step); err != nil {
			return nil, err
		}
		kernel.Combine(g.signal, 1/float64(size), g.signal, 0, g.signal)
		g.transfer = g.fft.Coefficients(nil, g.signal)
	}
	return p, nil
}

// pulseResponse sets dst to the output, at a place in each interval, for a
// control that is 1 on the first interval.
func (c *Config) pulseResponse(dst []float64, place, step float64) error {
	var nodes, weights [4]float64
	quad.Legendre{}.FixedLocations(nodes[:], weights[:], 0, 1)
	key, before := "equation.kernel", 0.0
	for j := range dst {
		from, to := max(0, float64(j-1)+place)*step, (float64(j)+place)*step
		if c.StepResponse != nil {
			now := c.StepResponse(to)
			key, dst[j], before = "equation.step_response", now-before, now
		}
		for i := 0; i < len(nodes) && c.Kernel != nil; i++ {
			dst[j] += weights[i] * (to - from) * c.Kernel(from+nodes[i]*(to-from))
		}
		if !(math.Abs(dst[j]) < 1e100) {
			return fault.New(key, "it is %g near t = %.6g; make it finite from 0 to the length of the horizon", dst[j], to)
		}
	}
	return nil
}

// each computes the output for u at each Gauss point, and sums what use returns,
// with the quadrature's weights.
func (p *plant) each(u []float64, use func(g *gaussPoint, output []float64) [2]float64) (sums [2]float64) {
	first := &p.points[0]
	clear(first.signal[copy(first.signal, u):])
	first.fft.Coefficients(p.spectrum, first.signal)
	var parts [3][2]float64
	parallel.Run(len(parts), func(_, q int) {
		g := &p.points[q]
		for i, v := range p.spectrum {
			g.work[i] = v * g.transfer[i]
		}
		parts[q] = use(g, g.fft.Sequence(g.signal, g.work)[:len(u)])
	})
	for q, part := range parts {
		kernel.Axpy(sums[:], p.points[q].weight*p.step, part[:])
	}
	return sums
}

// misfit turns an output into its error on the region, and returns half its square.
func (p *plant) misfit(output, target []float64, share float64) float64 {
	kernel.Axpy(output, -share, target)
	if p.region != nil {
		kernel.Multiply(output, output, p.region)
	}
	return kernel.Dot(output, output) / 2
}

// gradient is for the target times share.
func (p *plant) gradient(ctx context.Context, dst, u []float64, share float64) (float64, error) {
	value := p.each(u, func(g *gaussPoint, output []float64) [2]float64 {
		value := p.misfit(output, g.target, share)
		clear(g.signal[len(output):])
		for i, v := range g.fft.Coefficients(g.work, g.signal) {
			g.work[i] = v * cmplx.Conj(g.transfer[i])
		}
		return [2]float64{value}
	})[0]
	clear(p.spectrum)
	for _, g := range p.points {
		kernel.ComplexAxpy(p.spectrum, complex(g.weight, 0), g.work)
	}
	copy(dst, p.points[0].fft.Sequence(p.points[0].signal, p.spectrum))
	return value, ctx.Err()
}

func (p *plant) Gradient(ctx context.Context, dst, u []float64) (float64, error) {
	return p.gradient(ctx, dst, u, 1)
}

func (p *plant) Hessian(ctx context.Context, d []float64) error {
	_, err := p.gradient(ctx, d, d, 0)
	return err
}

func (p *plant) Idle() (sum float64) {
	for _, g := range p.points {
		sum += g.weight * p.step * p.misfit(make([]float64, len(g.target)), g.target, 1)
	}
	return sum
}

func (p *plant) Remember(_ context.Context, u []float64) error {
	p.each(u, func(g *gaussPoint, output []float64) (none [2]float64) {
		g.relaxed = slices.Clone(output)
		return none
	})
	return nil
}

func (p *plant) Track(ctx context.Context, u []float64) (value float64, l2, h1 *float64, err error) {
	sums := p.each(u, func(g *gaussPoint, output []float64) [2]float64 {
		distance := 0.0
		for i, v := range g.relaxed {
			distance += (output[i] - v) * (output[i] - v)
		}
		return [2]float64{p.misfit(output, g.target, 1), distance}
	})
	size := 0.0
	for _, g := range p.points {
		size += g.weight * p.step * kernel.Dot(g.relaxed, g.relaxed)
	}
	return sums[0], modes.Ratio(math.Sqrt(sums[1]), math.Sqrt(size)), nil, ctx.Err()
}

// Arrays gives the values at the middle of each interval.
func (p *plant) Arrays(_ context.Context, u []float64) ([]mesh.Array, error) {
	p.each(u, func(*gaussPoint, []float64) (none [2]float64) { return none })
	middle := &p.points[1]
	arrays := []mesh.Array{
		{Name: "state", At: mesh.Cells, Values: slices.Clone(middle.signal[:len(u)])},
		{Name: "target", At: mesh.Cells, Values: middle.target},
	}
	if middle.relaxed != nil {
		arrays = append(arrays, mesh.Array{Name: "relaxed_state", At: mesh.Cells, Values: middle.relaxed})
	}
	return arrays, nil
}

func (p *plant) Release() {
	for _, g := range p.points {
		kernel.Release(g.transfer, g.work)
		kernel.Release(g.signal, g.target)
	}
}
