package pdesur

import (
	"context"

	"github.com/pdesur/pdesur/internal/fault"
)

// choose returns the last level, unless an earlier one is at least as good in
// the violation and better in the objective.
func (s *solver) choose() *Level {
	best := s.last()
	if s.Relaxed.Given || s.Finish.Median > 0 || s.Finish.Perimeter > 0 || s.reached() {
		return best
	}
	limit := max(violation(best.Violation), s.Stop.ViolationMax)
	for i := range s.Levels {
		if l := &s.Levels[i]; l.Objective < best.Objective && violation(l.Violation) <= limit {
			best = l
		}
	}
	return best
}

// finish picks and polishes the control that is returned, and describes it in Best.
func (s *solver) finish(ctx context.Context) error {
	if len(s.Levels) == 0 {
		return nil
	}
	chosen := s.choose()
	level, best, evaluations := chosen.Level, chosen.offered, 0
	s.Control = s.grids.blank()
	if (s.Finish.Polish || s.Finish.Perimeter > 0) && ctx.Err() == nil {
		polished, count, err := s.polish(ctx)
		if err != nil && !fault.Interrupted(ctx, err) {
			return err
		}
		evaluations = count
		if chosen == s.last() || polished.score.Objective < best.score.Objective {
			level, best = s.last().Level, polished
		} else {
			s.Control = s.grids.blank()
		}
	}
	s.grids.spread(s.Control, level, best.modes)
	s.returned = best.score
	s.Best = &Best{
		Level: level, Objective: best.score.Objective, Uncertainty: best.score.Uncertainty,
		Perimeter: s.grids.perimeter(s.Control), Violation: best.score.Violation,
		PolishEvaluations: evaluations, Continuous: best.score.Continuous,
	}
	return nil
}

// polish searches from the last grid's control. It returns one that is no worse, also
// with an error.
func (s *solver) polish(ctx context.Context) (best candidate, evaluations int, err error) {
	p := s.newPolisher(s.last().Level)
	best, err = p.run(ctx, s.last().offered)
	if err == nil && doubt("", &best.score) != "" {
		// Evaluate takes more care over the digits than the search can afford.
		var again candidate
		if again, err = s.score(ctx, s.Control, s.last().Level, best.modes); err == nil {
			best = again
		}
	}
	return best, p.evaluations, err
}
