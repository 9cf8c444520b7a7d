package pdesur

import (
	"context"
	"math"
)

// choose returns the last level, unless an earlier one is at least as good in
// the violation and better in the objective.
func (s *solver) choose() *Level {
	best := &s.Levels[len(s.Levels)-1]
	if s.Relaxed.Given || s.Finish.Median > 0 || s.Finish.Perimeter > 0 {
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

// finish picks, filters and polishes the control that is returned.
func (s *solver) finish(ctx context.Context) error {
	if len(s.Levels) == 0 {
		return nil
	}
	chosen, last := s.choose(), &s.Levels[len(s.Levels)-1]
	level, best, evaluations := chosen.Level, candidate{modes: chosen.modes, score: chosen.Score}, 0
	s.Control = s.grids.blank()
	if last.MedianObjective != nil {
		best = candidate{modes: s.filtered, score: Score{Objective: *last.MedianObjective}}
		if last.Violation != nil || last.Continuous != nil {
			s.grids.spread(s.Control, level, best.modes)
			var err error
			if best.score, err = s.Problem.Evaluate(context.WithoutCancel(ctx), s.Control); err != nil {
				return err
			}
		}
	}
	if (s.Finish.Polish || s.Finish.Perimeter > 0) && ctx.Err() == nil {
		start := best
		if chosen != last {
			start = candidate{modes: last.modes, score: last.Score}
		}
		p := s.newPolisher(last.Level)
		polished, err := p.run(ctx, start)
		if err != nil && ctx.Err() == nil {
			return err
		}
		if evaluations = p.evaluations; chosen == last || polished.score.Objective < best.score.Objective {
			level, best = last.Level, polished
		} else {
			s.Control = s.grids.blank()
		}
	}
	s.grids.spread(s.Control, level, best.modes)
	objective := best.score.Objective
	s.Best = &Best{level, objective, nil, s.grids.perimeter(s.Control), best.score.Violation, evaluations, best.score.Continuous}
	if s.LowerBound != nil {
		s.Best.Gap = optional((objective - *s.LowerBound) / max(math.Abs(objective), 1e-300))
	}
	return nil
}
