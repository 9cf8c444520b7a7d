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
	// objective|, and a violation of at most ViolationMax. If the relaxation has
	// not converged, its lower bound takes the place of its objective.
	DeltaMax, DeltaRel, ViolationMax float64
	// MinLevel and MaxLevel are the first and the last rounding grid.
	MinLevel, MaxLevel int
	// Refinements is how often the mesh of a Refiner may be refined while those
	// targets are not met.
	Refinements int
}

func (s *Stop) deltaWanted() bool { return s.DeltaMax > 0 || s.DeltaRel > 0 }
func (s *Stop) wanted() bool      { return s.deltaWanted() || s.ViolationMax > 0 }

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
	s, err := solveOnMeshes(ctx, patient, p, &o)
	if err != nil && !fault.Interrupted(ctx, err) {
		return nil, err
	}
	if err := s.finish(ctx); err != nil {
		return nil, err
	}
	s.conclude(ctx)
	s.Seconds = time.Since(start).Seconds()
	return s.Result, nil
}

// solveOnMeshes refines the mesh while that is allowed and needed. It returns the work
// on the last mesh that has a control, also with an error.
func solveOnMeshes(ctx, patient context.Context, p Problem, o *Options) (s *solver, err error) {
	meshes := []Stage{}
	for refinements := o.Stop.Refinements; ; refinements-- {
		next := &solver{Options: o, Result: &Result{Problem: p, Levels: []Level{}, Warnings: []string{}}}
		err = next.relaxAndRound(ctx, patient)
		if s == nil || len(next.Levels) > 0 {
			s = next
			meshes = append(meshes, s.stages(o.Stop.Refinements > 0)...)
			s.Meshes = meshes
		}
		refiner, refinable := p.(Refiner)
		if err != nil || ctx.Err() != nil || refinements == 0 || !refinable || !s.wantsFinerMesh() {
			return s, err
		}
		if p, err = refiner.Refine(ctx); err != nil {
			return s, err
		}
	}
}

// solver is the work on one mesh.
type solver struct {
	*Options
	*Result
	lastRounding rounding.Status // of the finest grid that may be used, if that was reached
	returned     Score           // of Result.Control
	lowest       float64         // the least objective of any scored control that keeps the constraints
}

func (s *solver) last() *Level { return &s.Levels[len(s.Levels)-1] }

// reached reports whether the last grid's control meets what was asked for.
func (s *solver) reached() bool { return len(s.Levels) > 0 && s.meets(&s.last().offered.score) }

func (s *solver) wantsFinerMesh() bool {
	if failure, _ := s.failure(); failure != OK {
		return false
	}
	limited := s.Stop.MaxLevel > 0 && len(s.Levels) > 0 && s.Stop.MaxLevel <= s.grids.Levels()
	return !limited && !s.reached()
}

func (s *solver) stages(always bool) []Stage {
	if len(s.Levels) == 0 || !always && s.Relaxed.Meshes == nil {
		return nil
	}
	return append(s.Relaxed.Meshes, Stage{
		Cells: len(s.grids.Sequence()), Iterations: s.Relaxed.Iterations,
		Relaxed: s.Relaxed.Objective, Rounded: s.last().Objective, StateErrorL2: s.last().StateErrorL2,
	})
}

// relaxAndRound solves the relaxation and rounds it. A relaxation whose bound is still
// zero cannot tell when to stop, so it goes on until its gap is small beside δ.
func (s *solver) relaxAndRound(ctx, patient context.Context) error {
	relaxed, err := s.Problem.Relax(ctx, &s.Monitor)
	for err == nil {
		if err = s.adopt(relaxed); err != nil {
			return err
		}
		if err = s.roundOnGrids(ctx, patient); err != nil {
			return err
		}
		if relaxed.Tighten == nil || ctx.Err() != nil || len(s.Levels) == 0 || s.closeEnough() {
			return nil
		}
		monitor := Monitor{Progress: s.Monitor.Progress, Checkpoint: s.Monitor.Checkpoint}
		relaxed, err = relaxed.Tighten(ctx, &monitor, s.gapToAskFor())
	}
	return err
}

// adopt makes a relaxation that of the result, in place of any earlier one.
func (s *solver) adopt(relaxed *Relaxation) error {
	if relaxed == nil || relaxed.Weights == nil || optional(relaxed.Objective) == nil {
		return errors.New("the relaxation has no weights, or an objective that is not finite")
	}
	s.Relaxed, s.LowerBound = relaxed, relaxed.LowerBound
	s.Warnings = append([]string{}, relaxed.Warnings...)
	s.Levels, s.lastRounding, s.lowest = []Level{}, "", math.Inf(1)
	if relaxed.Problem != nil {
		s.Problem = relaxed.Problem
		s.warn("the relaxation had only reached a mesh of %d cells; all figures are for that mesh",
			s.Problem.Layout().Mesh.Count(mesh.Cells))
	}
	return nil
}

func (s *solver) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

// roundOnGrids rounds on ever finer grids, until a control meets what was asked for.
// After an interruption it goes straight to the finest.
func (s *solver) roundOnGrids(ctx, patient context.Context) (err error) {
	s.grids = newGridSet(s.Problem.Layout(), s.Order, s.Relaxed.Weights)
	top := min(s.grids.Levels(), cmp.Or(s.Stop.MaxLevel, math.MaxInt))
	defer func() {
		kernel.Release(s.grids.pyramid...)
		clear(s.grids.pyramid)
	}()
	rounded, control := s.roundAhead(ctx, top), s.grids.blank()
	for level := min(top, max(1, s.Stop.MinLevel)); level <= top && !s.reached(); level++ {
		if ctx.Err() != nil && level < top {
			continue
		}
		if rounded[level] == nil {
			if rounded[level], err = s.grids.round(patient, level, s.Rounding); err != nil {
				return fault.In("rounding", err)
			}
		}
		if level == top {
			s.lastRounding = rounded[level].Status
		}
		if err := s.measure(patient, control, level, rounded[level]); err != nil {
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
func (s *solver) measure(ctx context.Context, control []rounding.Mode, level int, r *rounding.Result) error {
	if r.Control == nil {
		return nil
	}
	rounded, err := s.score(ctx, control, level, r.Control)
	if err != nil {
		return err
	}
	if optional(rounded.score.Objective) == nil {
		s.warn("level %d is left out: the objective of its control is not finite", level)
		return nil
	}
	l := Level{
		Level: level, Cells: len(r.Control), Score: rounded.score, Delta: rounded.score.Objective - s.Relaxed.Objective,
		IntegralityGap: r.Gap, IntegralityBound: optional(r.Bound), modes: r.Control, offered: rounded,
	}
	if s.Finish.Median > 0 {
		filtered, err := s.score(ctx, control, level, s.grids.graph(level).median(r.Control, s.Finish.Median))
		if err != nil {
			return err
		}
		l.MedianObjective = optional(filtered.score.Objective)
		if l.MedianObjective != nil {
			l.offered = filtered
		} else {
			s.warn("level %d is not filtered: the objective after the median filter is not finite", level)
		}
	}
	s.Levels = append(s.Levels, l)
	s.Monitor.Report(Progress{
		Stage: "round", Cells: l.Cells, Iteration: level, Objective: l.Objective,
		Gap: relative(l.Delta, s.Relaxed.Objective),
	})
	return nil
}

// score spreads the modes of a grid into control, and evaluates that.
func (s *solver) score(ctx context.Context, control []rounding.Mode, level int, modes []rounding.Mode) (candidate, error) {
	s.grids.spread(control, level, modes)
	score, err := s.Problem.Evaluate(ctx, control)
	if err == nil {
		s.witness(&score)
	}
	return candidate{modes: modes, score: score}, err
}
