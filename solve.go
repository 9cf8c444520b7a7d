package pdesur

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/pdesur/pdesur/hilbert"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/rounding"
)

// Options steers Solve. The zero value rounds by SURVC along the Hilbert curve,
// on every grid.
type Options struct {
	Rounding rounding.Options // switching rules need a problem in time
	Order    hilbert.Order
	Stop     Stop
	Finish   Finish
	Monitor  Monitor
}

// Stop says when to stop refining. A zero field sets no limit.
type Stop struct {
	// Solve stops at the first grid with δ < DeltaMax or δ < DeltaRel·|relaxed
	// objective|, and a violation of at most ViolationMax.
	DeltaMax, DeltaRel, ViolationMax float64
	// MinLevel and MaxLevel are the first and the last rounding grid.
	MinLevel, MaxLevel int
	// Refinements is how often the mesh of a Refiner may be refined while those
	// targets are not met.
	Refinements int
}

func (s *Stop) wanted() bool { return s.DeltaMax > 0 || s.DeltaRel > 0 || s.ViolationMax > 0 }

// Finish says what to do with the control on the last grid.
type Finish struct {
	// Median is the radius of a median filter, in cells of the rounding grid.
	Median int
	// Polish searches locally for a lower objective. It needs a Sensitive problem.
	Polish bool
	// Perimeter is a price on the interfaces between modes, which the polish adds
	// to the objective. If positive, it implies Polish.
	Perimeter float64
}

// grace is how long an interrupted solve may go on, to have a control to show.
const grace = time.Second

// Validate reports options that do not fit each other or the problem.
func (o *Options) Validate(p Problem) error {
	layout := p.Layout()
	if layout.Mesh == nil || layout.Modes < 1 || layout.Modes > rounding.MaxModes ||
		layout.Class != nil && (len(layout.Class) != layout.Mesh.Count(mesh.Cells) || slices.Max(layout.Class) < 0) ||
		layout.Allowed != nil && (layout.Class == nil || int(slices.Max(layout.Class)) >= len(layout.Allowed)) {
		return fmt.Errorf("pdesur: a layout needs a mesh, 1 to %d modes, and classes that fit both", rounding.MaxModes)
	}
	_, refiner := p.(Refiner)
	_, sensitive := p.(Sensitive)
	s, f, method, rules := o.Stop, o.Finish, o.Rounding.Method, o.Rounding.Rules.Names()
	switch {
	case !(min(s.DeltaMax, s.DeltaRel, s.ViolationMax, f.Perimeter) >= 0) || min(s.MinLevel, s.MaxLevel, s.Refinements, f.Median) < 0:
		return fault.New("rounding", "tolerances, levels, the radius and the price must not be negative")
	case s.Refinements > 0 && !refiner:
		return fault.New("domain.max_level", "this model cannot refine its mesh; remove the key")
	case (f.Polish || f.Perimeter > 0) && !sensitive:
		return fault.New("rounding.polish", "this model has no gradient to polish with; remove the key")
	case layout.Mesh.Dim() > 1 && rules != nil:
		return fault.New("rounding", "the rule %s is about time, and this problem is in space; remove it", rules[0])
	case f.Median > 0 && rules != nil:
		return fault.New("rounding.median", "the median filter cannot honour the rule %s; remove one of them", rules[0])
	case layout.Allowed != nil && (method == rounding.NFR || method == rounding.Dwell):
		return fault.New("rounding.method", "%v cannot honour control.allowed; use sur-vc", method)
	case layout.Mesh.Dim() == 1 && rules != nil && layout.Class != nil:
		return fault.New("rounding", "the rule %s cannot be combined with control.region or control.allowed; bar modes with rounding.forbid", rules[0])
	}
	return fault.In("rounding", o.Rounding.Validate(layout.Modes))
}

// Solve relaxes, rounds and refines. Falling short, or the end of ctx, is no
// error: Result.Status tells.
func Solve(ctx context.Context, p Problem, o Options) (*Result, error) {
	start := time.Now()
	if err := o.Validate(p); err != nil {
		return nil, err
	}
	// What must be finished after an interruption runs under patient.
	patient, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })()
	var s *solver
	var meshes []Stage
	for refinements := o.Stop.Refinements; ; refinements-- {
		next := &solver{Options: &o, Result: &Result{Status: OK, Problem: p, Levels: []Level{}, Warnings: []string{}}}
		err := next.relaxAndRound(ctx, patient)
		if s == nil || len(next.Levels) > 0 {
			s, meshes = next, append(meshes, next.stages(o.Stop.Refinements > 0)...)
		}
		limited := o.Stop.MaxLevel > 0 && len(s.Levels) > 0 && o.Stop.MaxLevel <= s.grids.Levels()
		refiner, _ := p.(Refiner)
		more := err == nil && ctx.Err() == nil && s.Status == OK && !s.reached && !limited && refinements > 0 && refiner != nil
		if more {
			p, err = refiner.Refine(ctx)
		}
		if err != nil && (ctx.Err() == nil || !errors.Is(err, context.Canceled) && !errors.Is(err, context.DeadlineExceeded)) {
			return nil, err
		}
		if !more || err != nil {
			break
		}
	}
	s.Meshes = append([]Stage{}, meshes...)
	if err := s.finish(ctx); err != nil {
		return nil, err
	}
	s.conclude(ctx)
	s.Seconds = time.Since(start).Seconds()
	return s.Result, nil
}

// solver is the work on one mesh.
type solver struct {
	*Options
	*Result
	reached  bool
	filtered []rounding.Mode // the last grid's modes after the median filter
}

func (s *solver) stages(always bool) []Stage {
	if len(s.Levels) == 0 || !always && s.Relaxed.Meshes == nil {
		return nil
	}
	last := s.Levels[len(s.Levels)-1]
	return append(s.Relaxed.Meshes, Stage{len(s.grids.Sequence()), s.Relaxed.Iterations, s.Relaxed.Objective, last.Objective, last.StateErrorL2})
}

func (s *solver) relaxAndRound(ctx, patient context.Context) error {
	relaxed, err := s.Problem.Relax(ctx, &s.Monitor)
	if err != nil {
		return err
	}
	if relaxed == nil || relaxed.Weights == nil || optional(relaxed.Objective) == nil {
		return errors.New("the relaxation has no weights, or an objective that is not finite")
	}
	s.Relaxed, s.LowerBound, s.Warnings = relaxed, relaxed.LowerBound, append(s.Warnings, relaxed.Warnings...)
	s.Status, s.Reason = cmp.Or(relaxed.Status, OK), relaxed.Reason
	if relaxed.Problem != nil {
		s.Problem = relaxed.Problem
		s.Warnings = append(s.Warnings, fmt.Sprintf("the relaxation had only reached a mesh of %d cells; all figures are for that mesh", s.Problem.Layout().Mesh.Count(mesh.Cells)))
	}
	s.grids = newGridSet(s.Problem.Layout(), s.Order, relaxed.Weights)
	top := min(s.grids.Levels(), cmp.Or(s.Stop.MaxLevel, math.MaxInt))
	defer func() {
		kernel.Release(s.grids.pyramid...)
		clear(s.grids.pyramid)
	}()
	rounded, control := s.roundAhead(ctx, top), s.grids.blank()
	for level := min(top, max(1, s.Stop.MinLevel)); level <= top && !s.reached; level++ {
		if ctx.Err() != nil && level < top {
			continue
		}
		if rounded[level] == nil {
			if rounded[level], err = s.grids.round(patient, level, s.Rounding); err != nil {
				return fault.In("rounding", err)
			}
		}
		if err := s.measure(patient, control, level, level == top, rounded[level]); err != nil {
			return err
		}
	}
	return nil
}

// roundAhead averages the weights. If every grid will be needed, it also rounds
// on all at once: sum-up rounding itself is serial.
func (s *solver) roundAhead(ctx context.Context, top int) []*rounding.Result {
	g, rounded := s.grids, make([]*rounding.Result, top+1)
	if method := s.Rounding.Method; s.Stop.wanted() || top < g.Levels() || method != rounding.SUR && method != rounding.SURVC {
		g.average(top)
		return rounded
	}
	parallel.Run(2, func(_, task int) { // sum-up rounding returns no error
		if task == 0 {
			rounded[top], _ = g.round(ctx, top, s.Rounding)
			return
		}
		g.average(top)
		for level := max(1, s.Stop.MinLevel); level < top && ctx.Err() == nil; level++ {
			rounded[level], _ = g.round(ctx, level, s.Rounding)
		}
	})
	return rounded
}

// measure scores the control of one grid. Rules may leave a coarse grid without one.
func (s *solver) measure(ctx context.Context, control []rounding.Mode, level int, last bool, r *rounding.Result) error {
	switch {
	case !last || s.Status != OK:
	case r.Status == rounding.Infeasible:
		s.Status, s.Reason = Infeasible, "no control on the finest grid keeps the switching rules; loosen them"
	case r.Status == rounding.TimeLimit:
		s.Status, s.Reason = TimeLimit, "the rounding on the finest grid was stopped by its time or memory limit before it was proven best"
	}
	if r.Control == nil {
		return nil
	}
	s.grids.spread(control, level, r.Control)
	score, err := s.Problem.Evaluate(ctx, control)
	if err != nil {
		return err
	}
	if optional(score.Objective) == nil {
		s.Warnings = append(s.Warnings, fmt.Sprintf("level %d is left out: the objective of its control is not finite", level))
		return nil
	}
	l := Level{
		Level: level, Cells: len(r.Control), Score: score, Delta: score.Objective - s.Relaxed.Objective,
		IntegralityGap: r.Gap, IntegralityBound: optional(r.Bound), modes: r.Control,
	}
	if s.Finish.Median > 0 {
		filtered := s.grids.graph(level).median(r.Control, s.Finish.Median)
		s.grids.spread(control, level, filtered)
		if score, err = s.Problem.Evaluate(ctx, control); err != nil {
			return err
		}
		s.filtered, l.MedianObjective = filtered, optional(score.Objective)
	}
	s.Levels, s.reached = append(s.Levels, l), s.meets(&l)
	s.Monitor.Report(Progress{"round", l.Cells, level, l.Objective, l.Delta / max(math.Abs(s.Relaxed.Objective), 1e-300)})
	return nil
}

func (s *solver) meets(l *Level) bool {
	delta := l.Delta
	if s.Relaxed.Given || l.Violation != nil && s.Stop.ViolationMax == 0 {
		delta = math.Abs(delta) // an objective below the relaxed one is then no merit
	}
	limit := max(s.Stop.DeltaMax, s.Stop.DeltaRel*math.Abs(s.Relaxed.Objective))
	return s.Stop.wanted() && (delta < limit || delta == 0 || s.Stop.DeltaMax+s.Stop.DeltaRel == 0) &&
		(s.Stop.ViolationMax == 0 || violation(l.Violation) <= s.Stop.ViolationMax)
}

func violation(v *float64) float64 {
	if v == nil {
		return 0
	}
	return *v
}

func (s *solver) conclude(ctx context.Context) {
	switch {
	case ctx.Err() != nil:
		s.Status, s.Reason = Interrupted, "it was interrupted"
	case s.Status != OK:
	case s.Best == nil:
		s.Status, s.Reason = NotConverged, "no rounded control has a finite objective"
	case s.reached:
		s.Reason = "the requested accuracy was reached"
	case !s.Stop.wanted():
		s.Reason = "the finest grid was reached"
	default:
		last := s.Levels[len(s.Levels)-1]
		s.Status, s.Reason = DeltaNotReached, fmt.Sprintf("delta is %.3g", last.Delta)
		if last.Violation != nil {
			s.Reason += fmt.Sprintf(" and the violation %.3g", *last.Violation)
		}
		advice := cmp.Or(s.Relaxed.Advice, "a finer mesh has finer grids: raise domain.level, or set domain.max_level")
		if last.Level < s.grids.Levels() {
			advice = "raise rounding.max_level"
		}
		s.Reason += " on the finest grid, which is more than was asked for; " + advice
	}
}
