package linalg

import (
	"math"

	"github.com/pdesur/pdesur/internal/kernel"
)

// sine is the discrete sine transform on n intervals, for kernel.Lanes
// sequences at once. Applied twice, it multiplies by 2n.
type sine struct {
	n      int
	sines  []float64
	passes []pass
	place  []int32 // where the passes leave each frequency
}

type pass struct {
	radix, m        int
	twiddles, roots []float64
}

// radices factors n, or returns nil if a prime factor is too large.
func radices(n int) (factors []int) {
	for _, radix := range []int{13, 11, 7, 5, 3, 4, 2} {
		for ; n > 1 && n%radix == 0; n /= radix {
			factors = append(factors, radix)
		}
	}
	if n != 1 {
		return nil
	}
	return factors
}

func newSine(n int) *sine {
	s := &sine{n: n, sines: make([]float64, n/2), place: make([]int32, n)}
	for j := range s.sines {
		s.sines[j] = math.Sin(math.Pi * float64(j+1) / float64(n))
	}
	root := func(dst []float64, k, of int) []float64 {
		sin, cos := math.Sincos(-2 * math.Pi * float64(k) / float64(of))
		return append(dst, cos, sin)
	}
	length := n
	for _, radix := range radices(n) {
		p := pass{radix: radix, m: length / radix}
		for j := range p.m {
			for q := 1; q < radix; q++ {
				p.twiddles = root(p.twiddles, j*q, length)
			}
		}
		for q := range radix {
			p.roots = root(p.roots, q, radix)
		}
		s.passes, length = append(s.passes, p), p.m
	}
	for k := range n {
		rest := k
		for _, p := range s.passes {
			s.place[k] += int32(rest % p.radix * p.m * kernel.Lanes)
			rest /= p.radix
		}
	}
	return s
}

// transform overwrites buf and writes n+2 elements to dst.
func (s *sine) transform(dst, buf []float64) {
	buf = buf[:s.n*kernel.Lanes]
	kernel.Fold(buf, s.sines)
	fourier(buf, s.passes)
	kernel.Unfold(dst, buf, s.place)
}

// fourier works depth first until a block fits the first-level cache.
func fourier(buf []float64, passes []pass) {
	const cached = 2048
	for i, p := range passes {
		kernel.Butterflies(buf, p.radix, p.m, p.twiddles, p.roots)
		if len(buf) > cached {
			for q := range p.radix {
				fourier(buf[q*p.m*kernel.Lanes:][:p.m*kernel.Lanes], passes[i+1:])
			}
			return
		}
	}
}
