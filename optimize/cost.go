package optimize

import (
	"errors"
	"math"
	"slices"
)

// Cost is the price g(v) = l2/2·v² + l1·|v| of a control that takes one of a few
// values in each cell, and its relaxation to the interval that they span. The
// plain relaxation is g itself. The tight one is the chords of g between
// neighbouring values, which is what a fine mixture of them costs.
type Cost struct {
	l2, l1 float64
	tight  bool
	class  []int32
	start  []int32
	knots  []knot
}

// knot is a value, its price, and the slope of the chord to the next value.
type knot struct{ value, price, slope float64 }

// NewCost makes a cost. values lists ascending, distinct values for each class
// of cells, and class gives the class of each cell; nil puts all in class 0.
func NewCost(l2, l1 float64, tight bool, values [][]float64, class []int32) (*Cost, error) {
	if !(l2 >= 0 && l1 >= 0 && finite(l2+l1)) {
		return nil, errors.New("the weights of the cost must be finite and not negative")
	}
	if len(values) == 0 || slices.ContainsFunc(class, func(k int32) bool { return k < 0 || int(k) >= len(values) }) {
		return nil, errors.New("optimize: a cell's class has no values")
	}
	c := &Cost{l2: l2, l1: l1, tight: tight, class: class, start: []int32{0}}
	for _, list := range values {
		for k, v := range list {
			slope := math.Inf(1)
			if k+1 < len(list) {
				next := list[k+1]
				slope = l2/2*(v+next) + l1*(math.Abs(next)-math.Abs(v))/(next-v)
			}
			if !finite(v) || k > 0 && v <= list[k-1] {
				return nil, errors.New("optimize: the values of a class must be finite and ascend")
			}
			c.knots = append(c.knots, knot{v, c.Price(v), slope})
		}
		if c.start = append(c.start, int32(len(c.knots))); len(list) == 0 {
			return nil, errors.New("optimize: a class has no values")
		}
	}
	return c, nil
}

// Price returns g(v).
func (c *Cost) Price(v float64) float64 { return c.l2/2*v*v + c.l1*math.Abs(v) }

// runs visits the stretches of cells in [lo, hi) that have the same class.
func (c *Cost) runs(lo, hi int, visit func(lo, hi int, knots []knot)) {
	if c.class == nil {
		visit(lo, hi, c.knots[:c.start[1]])
		return
	}
	for end := lo; lo < hi; lo = end {
		k := c.class[lo]
		for end < hi && c.class[end] == k {
			end++
		}
		visit(lo, end, c.knots[c.start[k]:c.start[k+1]])
	}
}

// The loops below keep their place among the knots from one cell to the next,
// since neighbouring cells mostly agree.

// relaxed sets dst to the relaxed cost of u.
func (c *Cost) relaxed(dst, u []float64, knots []knot) {
	u = u[:len(dst)]
	if !c.tight {
		for i, v := range u {
			dst[i] = c.Price(v)
		}
		return
	}
	k := 0
	for i, v := range u {
		for k > 0 && v < knots[k].value {
			k--
		}
		for k+1 < len(knots) && v >= knots[k+1].value {
			k++
		}
		at := &knots[k]
		if dst[i] = at.price; v > at.value && k+1 < len(knots) {
			dst[i] += at.slope * (v - at.value)
		}
	}
}

// leastDiscrete sets dst to the minimum of p·(v − u) + g(v) over the values v.
func leastDiscrete(dst, u, p []float64, knots []knot) {
	u, p = u[:len(dst)], p[:len(dst)]
	k := 0
	for i, slope := range p {
		for k > 0 && -slope <= knots[k-1].slope {
			k--
		}
		for -slope > knots[k].slope {
			k++
		}
		dst[i] = slope*(knots[k].value-u[i]) + knots[k].price
	}
}

// leastPlain is leastDiscrete over the whole interval.
func (c *Cost) leastPlain(dst, u, p []float64, knots []knot) {
	u, p = u[:len(dst)], p[:len(dst)]
	low, high, inverse := knots[0].value, knots[len(knots)-1].value, 1/c.l2
	for i, slope := range p {
		v := clamp(shrink(-slope, c.l1, inverse), low, high)
		dst[i] = slope*(v-u[i]) + c.Price(v)
	}
}

func shrink(z, threshold, factor float64) float64 {
	switch {
	case z > threshold:
		return (z - threshold) * factor
	case z < -threshold:
		return (z + threshold) * factor
	}
	return 0
}

func clamp(v, low, high float64) float64 {
	switch {
	case v < low:
		return low
	case v > high:
		return high
	}
	return v
}

// curvature returns the second derivative of the relaxed cost between its kinks.
func (c *Cost) curvature() float64 {
	if c.tight {
		return 0
	}
	return c.l2
}

// prox sets dst to the minimiser of p·v + cost(v) + σ/2·(v − centre)². dst may be p.
func (c *Cost) prox(dst, p, centre []float64, sigma float64, knots []knot) {
	p, centre = p[:len(dst)], centre[:len(dst)]
	inverse := 1 / (sigma + c.curvature())
	if !c.tight {
		low, high := knots[0].value, knots[len(knots)-1].value
		for i, slope := range p {
			dst[i] = clamp(shrink(sigma*centre[i]-slope, c.l1, inverse), low, high)
		}
		return
	}
	k := 0
	for i, slope := range p {
		// On chord k the minimiser would be centre − (slope + its slope)/σ.
		for k > 0 && centre[i]-(slope+knots[k-1].slope)*inverse < knots[k].value {
			k--
		}
		v := centre[i] - (slope+knots[k].slope)*inverse
		for k+1 < len(knots) && v >= knots[k+1].value {
			k++
			v = centre[i] - (slope+knots[k].slope)*inverse
		}
		if !(v > knots[k].value) {
			v = knots[k].value
		}
		dst[i] = v
	}
}

// undecided appends the cells, numbered from first, in which u is at no kink or bound.
func (c *Cost) undecided(list []int32, u []float64, first int, knots []knot) []int32 {
	low, high, k := knots[0].value, knots[len(knots)-1].value, 0
	for i, v := range u {
		if v == knots[k].value && c.tight || v <= low || v >= high || v == 0 && c.l1 > 0 && !c.tight {
			continue
		}
		if c.tight {
			for k = 0; knots[k].value < v; {
				k++
			}
			if knots[k].value == v {
				continue
			}
		}
		list = append(list, int32(first+i))
	}
	return list
}
