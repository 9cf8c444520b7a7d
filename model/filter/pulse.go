package filter

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/pdesur/pdesur/internal/fault"
)

// pulseResponse sets dst to the output, at a place in each interval, for a
// control that is 1 on the first interval.
func (c *Config) pulseResponse(dst []float64, place, step float64) error {
	q := integrator{f: c.Kernel, budget: maxBisections + len(dst)}
	quad.Legendre{}.FixedLocations(q.nodes[:], q.weights[:], 0, 1)
	key, before := "equation.kernel", 0.0
	for j := range dst {
		from, to := (float64(j-1)+place)*step, (float64(j)+place)*step
		switch {
		case c.StepResponse != nil:
			now := c.StepResponse(to)
			key = "equation.step_response"
			dst[j] = now - before
			before = now
		case j == 0:
			dst[j] = q.fromZero(to)
		default:
			dst[j] = q.over(from, to, 0)
		}
		if q.failed {
			return fault.New(key, "its integral does not converge near t = %.6g, or it varies too fast there; "+
				"correct it, or give step_response instead", to)
		} else if !(math.Abs(dst[j]) < huge) {
			return fault.New(key, "it is %g near t = %.6g; make it finite from 0 to the length of the horizon", dst[j],
				to)
		}
	}
	return nil
}

// integrator is adaptive Gauss quadrature.
type integrator struct {
	f              func(float64) float64
	nodes, weights [4]float64
	scale          float64 // the largest integral of |f| over a piece so far
	budget         int     // of bisections
	failed         bool
}

const (
	accuracy = 1e-10 // relative; well below any tolerance of the relaxation
	// A kernel that needs more bisections in all, or in one place, is refused.
	maxBisections, maxDepth = 1e6, 40
	// The pieces towards 0 reach 2⁻⁵⁰ of an interval at least, so that no spike is missed.
	leastHalvings, maxHalvings = 50, 500
	huge                       = 1e100 // its square is finite
)

// over bisects until Simpson's rule agrees, which also sees a jump next to an end.
func (q *integrator) over(from, to float64, depth int) (sum float64) {
	width, middle, size := to-from, (from+to)/2, 0.0
	for i, node := range q.nodes {
		v := q.weights[i] * width * q.f(from+node*width)
		sum, size = sum+v, size+math.Abs(v)
	}
	q.scale = max(q.scale, size)
	simpson := width * (q.f(from) + 4*q.f(middle) + q.f(to)) / 6
	if !(math.Abs(simpson-sum) > accuracy*q.scale) {
		return sum
	}
	q.budget--
	if q.failed || q.budget < 0 || depth > maxDepth {
		q.failed = true
		return 0
	}
	return q.over(from, middle, depth+1) + q.over(middle, to, depth+1)
}

// fromZero takes ever smaller pieces towards 0, where a kernel may be singular or
// have a narrow spike.
func (q *integrator) fromZero(to float64) (sum float64) {
	for halvings := range maxHalvings {
		piece := q.over(to/2, to, 0)
		sum += piece
		to /= 2
		// The rest of a singular kernel may be a hundred times the last piece.
		negligible := math.Abs(piece) <= 1e-2*accuracy*q.scale
		if halvings > leastHalvings && negligible || !(math.Abs(sum) < huge) {
			return sum
		}
	}
	q.failed = true
	return sum
}
