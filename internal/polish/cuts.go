package polish

import (
	"context"
	"math"
	"slices"

	"github.com/pdesur/pdesur/internal/grid"
	"github.com/pdesur/pdesur/internal/mincut"
	"github.com/pdesur/pdesur/rounding"
)

// withCuts is the search under a price on the perimeter.
func (s *search) withCuts(ctx context.Context, best candidate) (candidate, error) {
	// Single moves cannot dissolve a checkerboard as well as the median filter can.
	filtered := s.board.graph.Median(best.modes, 1)
	if !s.mend(ctx, filtered) {
		filtered = best.modes
	}
	smooth, err := s.evaluate(ctx, filtered)
	if err != nil {
		return best, err
	}
	smooth, err = s.descend(ctx, smooth, s.budget/2)
	if smooth.merit < best.merit {
		best = smooth
	} else if err == nil {
		best, err = s.descend(ctx, best, s.budget)
	}
	if err != nil {
		return best, err
	}
	return s.simplify(ctx, best)
}

const (
	// repairEvaluations is the length of a descent after a cut.
	repairEvaluations = 16
	// The second descent starts with bold moves again, which frees interfaces that the
	// first left stuck.
	repairs = 2
	// Each round lowers the inertia by this factor, and so reaches larger features.
	inertiaDecay = 1.25
	// The rounds end after so many, or so many failures in a row.
	maxRounds, maxFailures = 60, 3
)

// simplify escapes the many local minima of the perimeter. A minimum cut removes
// whole features, those with the most perimeter for their size first; moves then
// repair the objective, and the two are kept or dropped together.
func (s *search) simplify(ctx context.Context, best candidate) (candidate, error) {
	b := s.board
	// At this inertia, only features about a cell wide are worth removing.
	width := math.Pow(slices.Min(b.volumes), 1/b.dim())
	inertia := b.price / width * 2
	cut := mincut.New(len(best.modes))
	for round, failures := 0, 0; round < maxRounds && failures < maxFailures; round++ {
		if s.evaluations+repairs >= s.budget || ctx.Err() != nil {
			break
		}
		inertia /= inertiaDecay
		modes := slices.Clone(best.modes)
		for mode := range rounding.Mode(b.modes) {
			b.expand(ctx, modes, mode, inertia, cut)
		}
		if slices.Equal(modes, best.modes) || !s.mend(ctx, modes) {
			continue
		}
		trial, err := s.evaluate(ctx, modes)
		for i := 0; i < repairs && err == nil; i++ {
			trial, err = s.descend(ctx, trial, min(s.budget, s.evaluations+repairEvaluations))
		}
		if err != nil {
			return best, err
		}
		failures++
		if trial.merit < best.merit {
			best, failures = trial, 0
		}
	}
	return best, nil
}

// expand is an expansion move: it lets any set S of cells take one mode, so that
//
//	price·perimeter + inertia·volume(S)
//
// is least. It ignores the objective's slopes, which hold for a few cells only, and
// mislead a cut that changes whole regions.
func (b *board) expand(
	ctx context.Context, modes []rounding.Mode, mode rounding.Mode, inertia float64, cut *mincut.Graph,
) {
	cut.Reset()
	free := func(k int32) bool { return k != grid.Outside && modes[k] != mode && b.permitted(k, mode) }
	for k := range int32(len(modes)) {
		if !free(k) {
			continue
		}
		cost := inertia * b.volumes[k]
		for _, f := range b.faces[k] {
			weight, other := b.price*f.Area, b.across(modes, f)
			switch {
			case free(f.Other):
				if other != modes[k] {
					// The interface goes only if both change: −w·x·y = w/2·(|x − y| − x − y).
					weight /= 2
					cost -= weight
				}
				if f.Other > k {
					cut.Join(k, f.Other, weight)
				}
			case other == mode:
				cost -= weight
			case other == modes[k]:
				cost += weight
			}
		}
		cut.Costs[k] = cost
	}
	for _, k := range cut.Solve(ctx) {
		modes[k] = mode
	}
}
