package pdesur

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/rounding"
)

// conclude makes the claims of a result: the gaps, the warnings and the status. All are
// about the control that is returned, and none is made anywhere else.
func (s *solver) conclude(ctx context.Context) {
	if s.Best != nil {
		s.certify()
		s.warnAboutControl()
	}
	s.Status, s.Reason = s.decide(ctx)
}

func (s *solver) decide(ctx context.Context) (Status, string) {
	if ctx.Err() != nil {
		return Interrupted, "it was interrupted"
	}
	if status, reason := s.failure(); status != OK {
		return status, reason
	}
	switch {
	case s.Best == nil:
		return NotConverged, "no rounded control has a finite objective"
	case !s.Stop.wanted():
		return OK, "the finest grid was reached" + s.shortfall()
	case s.meets(&s.returned):
		return OK, "the requested accuracy was reached" + s.shortfall()
	case s.Stop.deltaWanted() && s.unfinished() && s.LowerBound == nil:
		return NotConverged, s.relaxedReason() + ", so delta cannot show the accuracy that was asked for"
	}
	return DeltaNotReached, s.excess()
}

// failure returns what went wrong in the relaxation or the last rounding, or else OK.
func (s *solver) failure() (Status, string) {
	status := cmp.Or(s.Relaxed.Status, OK)
	switch {
	case s.BoundWithdrawn:
		return NotConverged, "a control fell below the lower bound, so the relaxation cannot be trusted"
	case status != OK && status != NotConverged:
		return status, s.Relaxed.Reason
	case s.unfinished() && s.remainingGap() != nil:
		if !s.closeEnough() && !s.boundShowsAccuracy() {
			return NotConverged, s.relaxedReason()
		}
	case status == NotConverged:
		return status, s.Relaxed.Reason
	}
	switch s.lastRounding {
	case rounding.Infeasible:
		return Infeasible, "no control on the finest grid keeps the switching rules; loosen them"
	case rounding.TimeLimit:
		return TimeLimit, "the rounding on the finest grid was stopped by its time or memory limit before it was proven best"
	}
	return OK, ""
}

// unfinished reports whether the relaxed objective may be well above the relaxed optimum.
// Given weights are what δ is meant to be measured against.
func (s *solver) unfinished() bool { return !s.Relaxed.Converged && !s.Relaxed.Given }

func (s *solver) relaxedReason() string {
	return cmp.Or(s.Relaxed.Reason, "the relaxation did not converge")
}

// remainingGap returns how far the relaxed objective may be above its optimum, if that is known.
func (s *solver) remainingGap() *float64 {
	if s.Relaxed.Gap == nil && s.LowerBound != nil {
		return new(s.Relaxed.Objective - *s.LowerBound)
	}
	return s.Relaxed.Gap
}

// negligibleShare is the part of δ up to which the rest of the relaxation's gap does not
// matter: closing it could not change the loss of the rounded control by more.
const negligibleShare = 0.1

// closeEnough reports whether an unfinished relaxation serves as well as a finished one.
func (s *solver) closeEnough() bool {
	gap := s.remainingGap()
	if gap == nil || len(s.Levels) == 0 {
		return false
	}
	return *gap < negligibleShare*s.last().Delta || s.atTheBound()
}

// atTheBound reports whether the last grid's control meets the lower bound as exactly as
// can be computed. There is then no δ to compare with, and nothing left to gain.
func (s *solver) atTheBound() bool {
	l := s.last()
	if s.LowerBound == nil || l.Uncertainty == nil || s.Relaxed.Uncontrolled == nil {
		return false
	}
	// An uncertainty above this share of the objective without control is no mere rounding.
	const roundingShare = 1e-14
	return l.Objective-*s.LowerBound <= *l.Uncertainty && *l.Uncertainty <= roundingShare**s.Relaxed.Uncontrolled
}

// gapToAskFor returns the gap to which a relaxation should go on so as to be close enough.
func (s *solver) gapToAskFor() float64 {
	// δ changes with the relaxation, so aim lower. If it is negative, it says only that
	// the gap is much too large.
	const margin, blindStep = 0.5, 1e-2
	if delta := s.last().Delta; delta > 0 {
		return margin * negligibleShare * delta
	}
	return blindStep * *s.remainingGap()
}

// boundShowsAccuracy reports whether the control at hand is proven as good as was asked for.
func (s *solver) boundShowsAccuracy() bool {
	if !s.Stop.deltaWanted() || s.LowerBound == nil {
		return false
	}
	if s.Best != nil {
		return s.meets(&s.returned)
	}
	return s.reached()
}

// shortfall explains, as a further clause, why an unfinished relaxation is no failure.
func (s *solver) shortfall() string {
	if !s.unfinished() {
		return ""
	}
	var excuse string
	switch gap := s.remainingGap(); {
	case gap == nil:
	case *gap < negligibleShare*s.last().Delta:
		excuse = fmt.Sprintf("the duality gap of %.1e that remains is under a tenth of delta, although ", *gap)
	case s.atTheBound():
		excuse = "the control meets the bound to within rounding errors, although "
	default:
		excuse = "the lower bound shows that, although "
	}
	return "; " + excuse + s.relaxedReason()
}

// loss returns the δ that the stop rule judges, and the objective that it refers to. An
// unfinished relaxation may be above the optimum by any amount, so its bound takes its
// place; without one, δ is not known.
func (s *solver) loss(score *Score) (delta, reference float64) {
	if s.unfinished() {
		if s.LowerBound == nil {
			return math.Inf(1), 0
		}
		return score.Objective - *s.LowerBound, *s.LowerBound
	}
	delta = score.Objective - s.Relaxed.Objective
	if s.Relaxed.Given || violation(score.Violation) > 0 && s.Stop.ViolationMax == 0 {
		delta = math.Abs(delta) // an objective below the relaxed one is then no merit
	}
	return delta, s.Relaxed.Objective
}

// meets is the stop rule.
func (s *solver) meets(score *Score) bool {
	delta, reference := s.loss(score)
	limit := max(s.Stop.DeltaMax, s.Stop.DeltaRel*math.Abs(reference))
	accurate := !s.Stop.deltaWanted() || delta < limit || delta == 0
	feasible := s.Stop.ViolationMax == 0 || violation(score.Violation) <= s.Stop.ViolationMax
	return s.Stop.wanted() && accurate && feasible
}

func violation(v *float64) float64 {
	if v == nil {
		return 0
	}
	return *v
}

// excess says by how much the returned control misses what was asked for, and what to try.
func (s *solver) excess() string {
	delta, _ := s.loss(&s.returned)
	if math.IsInf(delta, 1) {
		delta = s.returned.Objective - s.Relaxed.Objective
	}
	reason := fmt.Sprintf("delta is %.3g", delta)
	if s.unfinished() && s.LowerBound != nil {
		reason += " against the lower bound"
	}
	if s.returned.Violation != nil {
		reason += fmt.Sprintf(" and the violation %.3g", *s.returned.Violation)
	}
	advice := cmp.Or(s.Relaxed.Advice, "a finer mesh has finer grids: raise domain.level, or set domain.max_level")
	switch last := s.last(); {
	case s.meets(&last.offered.score):
		advice = "it was met before the polish: lower rounding.perimeter, or do without the polish"
	case s.meets(&last.Score):
		advice = "it was met before the median filter: lower rounding.median"
	case s.LowerBound != nil && *s.LowerBound == 0 && s.Stop.DeltaMax == 0:
		advice = "no relative accuracy can be shown against a bound of zero: set rounding.delta_max"
	case last.Level < s.grids.Levels():
		advice = "raise rounding.max_level"
	}
	return reason + " for the control that is returned, which is more than was asked for; " + advice
}

// witness sees the score of each control, so that none below the bound goes unnoticed.
func (s *solver) witness(score *Score) {
	if violation(score.Violation) == 0 && score.Objective < s.lowest {
		s.lowest = score.Objective
	}
}

// certify sets the gaps, or withdraws a bound that a control has refuted.
func (s *solver) certify() {
	if s.LowerBound == nil {
		return
	}
	if !(*s.LowerBound <= s.lowest) {
		s.warn("the lower bound is withdrawn: it was %.9e, and a control has the objective %.9e; "+
			"the solves are less accurate than was measured, or the relaxation is not convex", *s.LowerBound, s.lowest)
		s.LowerBound, s.BoundWithdrawn = nil, true
		s.Relaxed.LowerBound, s.Relaxed.Converged = nil, false
		return
	}
	// Only a control that breaks a constraint can be below the bound, which is not about it.
	if gap := s.Best.Objective - *s.LowerBound; gap >= 0 {
		s.Best.AbsoluteGap, s.Best.Gap = &gap, digits.Optional(digits.Relative(gap, s.Best.Objective))
	}
}

// warnAboutControl names the constraints that the control breaks, and the digits in doubt.
func (s *solver) warnAboutControl() {
	s.Warnings = append(s.Warnings, s.returned.Warnings...)
	if v := violation(s.returned.Violation); v > 0 && s.returned.Warnings == nil {
		s.warn("the control breaks a constraint by %.3g", v)
	}
	if warning := doubt("the objective", &s.returned); warning != "" {
		s.warn("%s", warning)
		return
	}
	for _, l := range slices.Backward(s.Levels) {
		for _, score := range []*Score{&l.Score, &l.offered.score} {
			if warning := doubt(fmt.Sprint("the objective on level ", l.Level), score); warning != "" {
				s.warn("%s", warning)
				return
			}
		}
	}
}

func doubt(what string, score *Score) string {
	return digits.Warning(what, score.Objective, score.Uncertainty, score.Trouble)
}
