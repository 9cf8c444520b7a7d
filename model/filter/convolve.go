package filter

import (
	"math"
	"math/bits"

	"github.com/pdesur/pdesur/internal/kernel"
)

// points is the number of Gauss points in an interval.
const points = 3

// signal has a value for each interval and Gauss point.
type signal []float64

func (s signal) intervals() int { return len(s) / points }

func (s signal) at(j int) *[points]float64 { return (*[points]float64)(s[j*points:]) }

// set gives Gauss point q of each interval a value.
func (s signal) set(q int, values []float64) {
	for j, v := range values {
		s[j*points+q] = v
	}
}

// convolver convolves the three parts of a signal, each with its own pulse response.
//
// Element j is first turned by the angle πj/2n. What wraps round in the cyclic
// convolution of length n then comes back times i, so no padding is needed.
type convolver struct {
	fourier             *kernel.Fourier
	turns               [][2]float64
	transfer, in, other []float64
}

func newConvolver(response signal) *convolver {
	n := 2 << bits.Len(uint(response.intervals()-1)/2) // the next power of two
	buffer := func() []float64 { return kernel.Make[float64](n * kernel.Lanes) }
	c := &convolver{
		fourier: kernel.NewFourier(n), turns: make([][2]float64, response.intervals()),
		transfer: buffer(), in: buffer(), other: buffer(),
	}
	for j := range c.turns {
		c.turns[j][1], c.turns[j][0] = math.Sincos(math.Pi * float64(j) / float64(2*n))
	}
	c.transform(response, false)
	kernel.Combine(c.transfer, 1/float64(n), c.in, 0, c.in)
	return c
}

func (c *convolver) release() { kernel.Release(c.transfer, c.in, c.other) }

// lanes returns an element of a transform: four real parts, and then their imaginary parts.
func lanes(buffer []float64, at int) *[kernel.Lanes]float64 {
	return (*[kernel.Lanes]float64)(buffer[at:])
}

// inOrder is at, perhaps counted from the end.
func (s signal) inOrder(j int, backwards bool) *[points]float64 {
	if backwards {
		j = s.intervals() - 1 - j
	}
	return s.at(j)
}

func (c *convolver) transform(s signal, backwards bool) {
	clear(c.in[s.intervals()*kernel.Lanes:])
	for j, turn := range c.turns {
		x, out := s.inOrder(j, backwards), lanes(c.in, j*kernel.Lanes)
		out[0] = x[0] * turn[0]
		out[1] = x[1] * turn[0]
		out[2] = x[2] * turn[0]
		out[3] = 0
		out[4] = x[0] * turn[1]
		out[5] = x[1] * turn[1]
		out[6] = x[2] * turn[1]
		out[7] = 0
	}
	c.fourier.Transform(c.in)
}

// apply convolves in place. Backwards in time, it is its own transpose.
func (c *convolver) apply(s signal, backwards bool) {
	c.transform(s, backwards)
	// Swapping real and imaginary parts before and after inverts the transform.
	for k, at := range c.fourier.Place {
		a, b, out := lanes(c.in, int(at)), lanes(c.transfer, int(at)), lanes(c.other, k*kernel.Lanes)
		for q := range points {
			out[4+q], out[q] = a[q]*b[q]-a[4+q]*b[4+q], a[q]*b[4+q]+a[4+q]*b[q]
		}
	}
	c.fourier.Transform(c.other)
	for j, turn := range c.turns {
		x := s.inOrder(j, backwards)
		in := lanes(c.other, int(c.fourier.Place[j]))
		for q := range points {
			x[q] = in[4+q]*turn[0] + in[q]*turn[1]
		}
	}
}
