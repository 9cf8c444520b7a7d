package filter

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model/internal/modes"
)

// plant is the filter on one grid. The output at the same Gauss point of every
// interval is a discrete convolution of the control.
type plant struct {
	*convolver
	weights                 [points]float64
	step                    float64
	region                  []float64 // nil for everywhere
	output, target, relaxed signal
	pulse                   signal // the output for a control that is 1 on the first interval
}

func newPlant(m *mesh.Mesh, c *Config) (*plant, error) {
	n := m.Count(mesh.Cells)
	p := &plant{step: m.Volume(0), output: make(signal, n), target: make(signal, n)}
	var err error
	if p.region, err = modes.Region(m, c.Objective.Region, "objective.region"); err != nil {
		return nil, err
	}
	low, high := m.Bounds()
	var places [points]float64
	quad.Legendre{}.FixedLocations(places[:], p.weights[:], 0, 1)
	for q, place := range places {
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
		p.output.set(q, values)
	}
	p.pulse = slices.Clone(p.output)
	p.convolver = newConvolver(p.pulse)
	return p, nil
}

func (s signal) set(q int, values []float64) {
	for j, v := range values {
		s[j][q] = v
	}
}

func (p *plant) respond(u []float64) {
	for j, v := range u {
		p.output[j] = [points]float64{v, v, v}
	}
	p.apply(p.output, false)
}

// misfit subtracts share times the target from the output, keeps that on the
// region only, and returns half its squared norm.
func (p *plant) misfit(share float64) (sum float64) {
	for j := range p.output {
		x, inside := &p.output[j], 1.0
		if p.region != nil {
			inside = p.region[j]
		}
		for q, weight := range &p.weights {
			x[q] = inside * (x[q] - share*p.target[j][q])
			sum += weight * x[q] * x[q]
		}
	}
	return p.step * sum / 2
}

func (p *plant) gradient(ctx context.Context, dst, u []float64, share float64) (float64, error) {
	p.respond(u)
	value := p.misfit(share)
	p.apply(p.output, true)
	for j, x := range p.output {
		dst[j] = p.weights[0]*x[0] + p.weights[1]*x[1] + p.weights[2]*x[2]
	}
	return value, ctx.Err()
}

func (p *plant) Gradient(ctx context.Context, dst, u []float64) (float64, error) {
	return p.gradient(ctx, dst, u, 1)
}

func (p *plant) Hessian(ctx context.Context, d []float64) error {
	_, err := p.gradient(ctx, d, d, 0)
	return err
}

func (p *plant) Idle() float64 {
	clear(p.output)
	return p.misfit(1)
}

// transformSafety is by how much the error for another control of the same size is
// taken to exceed that for a constant one.
const transformSafety = 30

// Calibrate compares the transform's output for a constant control with the running sum
// of the pulse response. The transform spreads its error evenly, so that is large beside
// the early output of a filter that grows. Nothing can be refined.
func (p *plant) Calibrate(ctx context.Context, largest []float64, _ float64) (float64, error) {
	size := slices.Max(largest)
	for j := range p.output {
		p.output[j] = [points]float64{1, 1, 1}
	}
	p.apply(p.output, false)
	// The sums are compensated, after Kahan, so that their own error does not count.
	var sum, lost, reach [points]float64
	for j, pulse := range p.pulse {
		for q, v := range pulse {
			next := sum[q] + (v - lost[q])
			lost[q] = (next - sum[q]) - (v - lost[q])
			sum[q] = next
			reach[q] += math.Abs(v)
			p.output[j][q] = transformSafety*math.Abs(p.output[j][q]-sum[q]) + 4*digits.Epsilon*reach[q]
		}
	}
	estimate := size * math.Sqrt(2*p.misfit(0))
	return estimate + digits.Epsilon*math.Sqrt(2*p.Idle()), ctx.Err()
}

func (p *plant) Trouble() string { return "" }

func (p *plant) Remember(_ context.Context, u []float64) error {
	p.respond(u)
	p.relaxed = slices.Clone(p.output)
	return nil
}

func (p *plant) Track(ctx context.Context, u []float64) (value float64, l2, h1 *float64, err error) {
	p.respond(u)
	var distance, size float64
	for j, relaxed := range p.relaxed {
		for q, v := range relaxed {
			d := p.output[j][q] - v
			distance, size = distance+p.weights[q]*d*d, size+p.weights[q]*v*v
		}
	}
	return p.misfit(1), modes.Ratio(math.Sqrt(distance), math.Sqrt(size)), nil, ctx.Err()
}

// Arrays gives the values at the middle of each interval.
func (p *plant) Arrays(_ context.Context, u []float64) (arrays []mesh.Array, _ error) {
	p.respond(u)
	for i, s := range []signal{p.output, p.target, p.relaxed} {
		a := mesh.Array{Name: []string{"state", "target", "relaxed_state"}[i], At: mesh.Cells}
		for _, x := range s {
			a.Values = append(a.Values, x[1])
		}
		if s != nil {
			arrays = append(arrays, a)
		}
	}
	return arrays, nil
}

func (p *plant) Release() { kernel.Release(p.transfer, p.in, p.other) }
