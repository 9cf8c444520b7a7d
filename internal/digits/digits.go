// Package digits says how many digits of a figure can be trusted, and prints
// figures so that they claim no more than is known.
package digits

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
)

// Printed is the number of significant digits with which objectives are printed.
const Printed = 8

// Epsilon is the distance from 1 to the next float64.
const Epsilon = 0x1p-52

// Trusted returns the number of leading digits of value, at most limit, that an
// error of the given size moves by no more than half a unit in the last place.
func Trusted(value, uncertainty float64, limit int) int {
	if uncertainty == 0 {
		return limit
	}
	// Digit n has the unit 10^(exponent + 1 − n).
	exponent := math.Floor(math.Log10(math.Abs(value)))
	count := exponent + 1 - math.Log10(2*uncertainty)
	if !(count > 0) {
		return 0
	}
	return int(min(count, float64(limit)))
}

// Format writes the trusted digits of a value: at most limit, and at least one.
func Format(value float64, uncertainty *float64, limit int) string {
	if uncertainty != nil {
		limit = max(1, Trusted(value, *uncertainty, limit))
	}
	return strconv.FormatFloat(value, 'e', limit-1, 64)
}

// Warning returns the warning about an objective with fewer trusted digits than
// are printed, and otherwise "".
func Warning(what string, value float64, uncertainty *float64, cause string) string {
	if uncertainty == nil {
		return ""
	}
	count := Trusted(value, *uncertainty, Printed)
	if count == Printed {
		return ""
	}
	amount := fmt.Sprintf("only %d digits", count)
	if count < 2 {
		amount = [2]string{"no digit", "only 1 digit"}[count]
	}
	cause = cmp.Or(cause, "it is the small difference of far larger terms, and rounding errors prevail")
	return fmt.Sprintf("%s of %s can be trusted, as it may be off by %.1e: %s", amount, what, *uncertainty, cause)
}

// Down writes the greatest number with so many digits that is not above v.
func Down(v float64, count int) string { return directed(v, count, -1) }

// Up writes the least number with so many digits that is not below v.
func Up(v float64, count int) string { return directed(v, count, 1) }

func directed(v float64, count int, direction float64) string {
	// A tenth of the last place: steps of that size skip no number, not even below a power of ten.
	step := math.Pow(10, math.Floor(math.Log10(math.Abs(v)))-float64(count)) / 2
	for trial := v; ; trial += direction * max(step, math.SmallestNonzeroFloat64) {
		text := strconv.FormatFloat(trial, 'e', count-1, 64)
		written, err := strconv.ParseFloat(text, 64)
		if err != nil || !(direction*(written-v) < 0) {
			return text
		}
	}
}

// MisfitError bounds the error of F = ½‖w‖² when w is off by e in norm: e·‖w‖ + e²/2.
func MisfitError(misfit, e float64) float64 {
	return min(e*(math.Sqrt(2*misfit)+e/2), math.MaxFloat64)
}

// BoundAllowance is by how much errors of e in the state can raise the lower bound.
//
// The bound is the dual function at the computed misfit w, which holds for any w:
//
//	½‖S·v − target‖² ≥ ⟨w, S·v − target⟩ − ½‖w‖².
//
// It is evaluated as F(u) + ⟨p, v − u⟩ with p ≈ S*·w. The state of u is off by e, which
// moves that by e·‖w‖. The error of p, met by v and by u, moves it by as much again for
// each, since the adjoint equation is solved as the state equation is.
func BoundAllowance(misfit, e float64) float64 { return 3 * e * math.Sqrt(2*misfit) }

// Tiny stands for zero in a divisor.
const Tiny = 1e-300

// Relative returns a/|b|, and no NaN where both are zero.
func Relative(a, b float64) float64 { return a / max(math.Abs(b), Tiny) }

// Optional returns nil for a figure that is not finite, and so does not apply.
func Optional(v float64) *float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return &v
}

// Ratio returns a/b, or nil if b is zero.
func Ratio(a, b float64) *float64 {
	if b == 0 {
		return nil
	}
	return new(a / b)
}

// Sum is a running sum that carries its rounding error along, after Kahan.
type Sum struct{ sum, lost float64 }

// Add adds v, and returns the sum so far.
func (s *Sum) Add(v float64) float64 {
	v -= s.lost
	next := s.sum + v
	s.lost = next - s.sum - v
	s.sum = next
	return next
}
