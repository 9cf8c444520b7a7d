package optimize

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/pdesur/pdesur/internal/digits"
)

// CheckGradient compares the gradient at x with central differences along a few
// directions, whose entries are at most scale in size, and returns the largest
// relative difference. A right gradient gives 1e-6 or less. weights defines the
// inner product; nil means ones.
func CheckGradient(ctx context.Context, f Objective, x, weights, scale []float64) (float64, error) {
	gradient, direction := make([]float64, len(x)), make([]float64, len(x))
	if _, err := f(ctx, gradient, x); err != nil {
		return 0, err
	}
	const directions, shift = 3, 0.25 // the last direction is centred on zero
	random, worst := rand.New(rand.NewPCG(1, 1)), 0.0
	for k := range directions {
		slope := 0.0
		for i, g := range gradient {
			// The first direction keeps the terms from cancelling; the others
			// do not trust the gradient's signs.
			direction[i] = at(scale, i, 1) * (random.Float64() - shift*float64(k))
			if k == 0 {
				direction[i] = math.Copysign(direction[i], g)
			}
			slope += at(weights, i, 1) * g * direction[i]
		}
		mismatch, err := checkSlope(ctx, f, x, direction, slope)
		if err != nil {
			return 0, err
		}
		worst = max(worst, mismatch)
	}
	if !finite(worst) {
		return 0, errors.New("the objective or its gradient is not finite near the point")
	}
	return worst, nil
}

// checkSlope returns the least relative difference between a slope and
// (f(x + step·d) − f(x − step·d))/(2·step). Long steps suffer from truncation and short
// ones from rounding, so it tries several.
func checkSlope(ctx context.Context, f Objective, x, d []float64, slope float64) (float64, error) {
	const longest, shortest, goodEnough = 1e-2, 1e-7, 1e-8
	trial, unused := make([]float64, len(x)), make([]float64, len(x))
	least := math.Inf(1)
	for step := longest; step > shortest && least > goodEnough; step /= 10 {
		difference := 0.0
		for _, sign := range []float64{1, -1} {
			for i := range x {
				trial[i] = x[i] + sign*step*d[i]
			}
			value, err := f(ctx, unused, trial)
			if err != nil {
				return 0, err
			}
			difference += sign * value / (2 * step)
		}
		size := max(math.Abs(difference), math.Abs(slope))
		if mismatch := digits.Relative(math.Abs(difference-slope), size); mismatch < least {
			least = mismatch
		}
	}
	return least, nil
}
