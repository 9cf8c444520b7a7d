package optimize

import "math"

// Budget limits the use of something, Σ_cells volume·Σ_modes weight·amount.
type Budget struct {
	Name            string
	AtLeast, AtMost float64 // infinite where there is no limit
	// Amounts holds what a unit of volume uses in each mode: one number for all cells, or one each.
	Amounts [][]float64
	// Size is that of the largest use, without cancellation. Tolerances refer to it.
	Size float64
}

// BudgetRounding is the share of its Size by which the rounding errors of a sum may pass a
// budget's limit.
const BudgetRounding = 1e-13

// Amount returns what a unit of a cell's volume uses in a mode.
func (b *Budget) Amount(cell, mode int) float64 {
	amounts := b.Amounts[mode]
	return amounts[min(cell, len(amounts)-1)]
}

// Excess returns by how much a use is above the upper limit, or as a negative number below
// the lower one. It is zero if that is within rounding errors.
func (b *Budget) Excess(used float64) float64 {
	if excess := used - clamp(used, b.AtLeast, b.AtMost); math.Abs(excess) > BudgetRounding*b.Size {
		return excess
	}
	return 0
}

// Worth returns the most that a use within the limits can cost at a price. A positive price
// belongs to the upper limit, and a negative one to the lower.
func (b *Budget) Worth(price float64) float64 {
	switch slack := BudgetRounding * b.Size; {
	case price > 0:
		return price * (b.AtMost + slack)
	case price < 0:
		return price * (b.AtLeast - slack)
	}
	return 0
}

// possible returns the price nearest to a given one whose sign has a limit.
func (b *Budget) possible(price float64) float64 {
	if !finite(b.Worth(price)) {
		return 0
	}
	return price
}
