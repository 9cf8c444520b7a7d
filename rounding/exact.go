package rounding

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
)

// search holds the best control found and the best bound proven.
type search struct {
	ctx          context.Context
	w            *Weights
	full         *instance
	memory       int64
	window       float64 // SCARP's limit on the gap
	control      []Mode
	upper, lower float64
	proven       bool
}

// Effort, in labels, that a proof gets before the heuristics have their turn;
// and the labels that a heuristic keeps over all cells.
const (
	firstEffort     = 2e6
	heuristicEffort = 8e6
)

func solveExactly(ctx context.Context, r *Result, w *Weights, o *Options) error {
	s := &search{ctx: ctx, w: w, memory: cmp.Or(o.MemoryLimit, 1<<30), upper: math.Inf(1)}
	if o.TimeLimit > 0 {
		var cancel context.CancelFunc
		s.ctx, cancel = context.WithTimeout(ctx, o.TimeLimit)
		defer cancel()
	}
	s.full = newInstance(w, o)
	_, largest := w.extremes()
	if o.Method == SCARP {
		r.Bound = cmp.Or(o.Scale, 1) * harmonic(w.Modes) * largest
		s.window = r.Bound + 1e-12*s.full.times[w.Cells()]
	}
	s.startFromSumUp()
	if o.Method == SCARP {
		s.leastCost()
	} else {
		s.leastGap()
	}
	r.Control, r.LowerBound = s.control, min(s.lower, s.upper)
	switch {
	case s.proven && s.control == nil:
		r.Status, r.LowerBound = Infeasible, math.NaN()
	case s.proven:
		r.Status, r.LowerBound = Optimal, s.upper
	case ctx.Err() != nil:
		r.Status = Interrupted
	default:
		r.Status = TimeLimit
	}
	if s.control != nil && o.Method == SCARP {
		r.Cost = s.upper
	}
	if s.proven && s.upper > s.lower*(1+1e-12)+1e-11*s.full.times[w.Cells()] {
		return errors.New("a time lies so near the tolerance of a rule that the search and its check disagree; change that time slightly")
	}
	return nil
}

// offer keeps a control if it is feasible and the best so far.
func (s *search) offer(control []Mode) bool {
	in := s.full
	if control == nil || !in.rules.Hold(*s.w, control) {
		return false
	}
	for cell, mode := range control {
		if !in.allowed[cell*in.modes+int(mode)] {
			return false
		}
	}
	score := s.w.Gap(control)
	if in.on != nil {
		if score > s.window*(1+1e-9) {
			return false
		}
		score = in.cost(control)
	}
	if score >= s.upper {
		return false
	}
	s.control, s.upper = control, score
	return true
}

func (s *search) startFromSumUp() {
	for _, vanishing := range []bool{true, false} {
		control := make([]Mode, s.w.Cells())
		NewSumUp(s.w.Modes, vanishing).Round(control, *s.w)
		s.offer(control)
	}
	s.offer(dwell(s.w, s.full.rules))
	for mode := range Mode(min(s.w.Modes, 16)) {
		s.offer(slices.Repeat([]Mode{mode}, s.w.Cells()))
	}
}

// heuristic returns a sweep that is narrowed to a bounded effort.
func (s *search) heuristic(in *instance, window float64) *sweep {
	h := &sweep{instance: in, window: window, memory: s.memory, beam: max(16, heuristicEffort/(in.cells()*max(1, in.modes/3)))}
	h.beam = min(h.beam, 20000)
	if !in.regular {
		h.bucket = in.ticks[in.cells()] / int64(4*in.cells())
	}
	return h
}

func (s *search) leastCost() {
	for _, effort := range []int64{firstEffort, 0} {
		end := (&sweep{instance: s.full, window: s.window, memory: s.memory, effort: effort}).run(s.ctx)
		s.offer(end.control)
		if s.lower, s.proven = max(s.lower, end.least), end.finished; s.proven {
			return
		}
		if effort > 0 {
			s.offer(s.heuristic(s.full, s.window).run(s.ctx).control)
		}
	}
}

func (s *search) leastGap() {
	if s.control == nil && !s.feasible() {
		s.proven, s.lower = true, math.Inf(1)
		return
	}
	if s.prove(firstEffort); s.proven {
		return
	}
	n := s.w.Cells()
	for _, cells := range []int{24, 96} {
		s.improve(s.every(max(1, n/cells)))
	}
	// Weights often come from a coarser grid than the one they are given on.
	steps := []int{0}
	for cell := 1; cell <= n; cell++ {
		if cell == n || !slices.Equal(s.w.row(cell), s.w.row(cell-1)) {
			steps = append(steps, cell)
		}
	}
	if len(steps) <= min(n/2, 1000) {
		s.improve(steps)
	}
	s.improve(s.every(max(1, n/400)))
	s.prove(0)
}

// feasible looks for any control that keeps the rules. It returns false only
// with a proof that there is none.
func (s *search) feasible() bool {
	in, total := s.full, 0.0
	for i := range in.modes {
		total += entry(in.rules.TotalUp, i, math.Inf(1)) + in.tolerance
	}
	if total < in.times[in.cells()] {
		return false
	}
	blind := &sweep{instance: in, blind: true, memory: s.memory, effort: 5 * firstEffort}
	end := blind.run(s.ctx)
	s.offer(end.control)
	return end.control != nil || !end.finished
}

// prove widens the window until a control fits, which is then the best.
func (s *search) prove(effort int64) {
	smallest, _ := s.w.extremes()
	slack := 1e-13 * s.full.times[s.w.Cells()]
	for s.lower < s.upper-slack {
		window := min(max(1.2*s.lower, smallest/4), s.upper-slack)
		pass := &sweep{instance: s.full, window: window, floor: s.lower, memory: s.memory, effort: effort}
		end := pass.run(s.ctx)
		s.lower = max(s.lower, min(end.least, pass.beyond))
		if !end.finished {
			return
		}
		if s.offer(end.control); end.control != nil || math.IsInf(s.lower, 1) {
			break
		}
	}
	s.proven = true
}

func (s *search) every(stride int) (cuts []int) {
	for cell := 0; cell < s.w.Cells(); cell += stride {
		cuts = append(cuts, cell)
	}
	return append(cuts, s.w.Cells())
}

// improve solves with switches at the given points only, and then moves the
// switches of the best control on finer and finer grids.
func (s *search) improve(cuts []int) {
	coarse := s.full.restrict(cuts)
	floor := max(s.lower, coarse.times[coarse.cells()]/float64(4*coarse.cells()))
	for floor < s.upper && s.ctx.Err() == nil {
		pass := s.heuristic(coarse, min(1.3*floor, s.upper))
		pass.floor = floor
		if end := pass.run(s.ctx); end.control != nil || !end.finished {
			s.offer(end.control)
			break
		}
		floor = pass.beyond
	}
	for stride := (s.w.Cells()/coarse.cells() + 1) / 2; s.control != nil; stride = (stride + 1) / 2 {
		for round := 0; round < 4 && s.offer(s.nearby(stride)); round++ {
			continue
		}
		if stride == 1 {
			return
		}
	}
}

// nearby returns the best control whose switches lie a few strides from those
// of the best so far.
func (s *search) nearby(stride int) []Mode {
	const reach = 4
	n, m := s.w.Cells(), s.w.Modes
	cuts := s.every(max(stride, n/400))
	for cell := 1; cell < n; cell++ {
		for k := -reach; k <= reach && s.control[cell] != s.control[cell-1]; k++ {
			cuts = append(cuts, min(max(cell+k*stride, 0), n))
		}
	}
	slices.Sort(cuts)
	in := s.full.restrict(slices.Compact(cuts))
	pass := s.heuristic(in, s.upper)
	pass.floor, pass.radius = max(s.lower, 0.8*s.upper), reach*int64(stride)*in.ticks[in.cells()]/int64(n)
	pass.bucket = min(pass.bucket, pass.radius/(2*reach))
	pass.corridor = make([]int64, (in.cells()+1)*m)
	for k := range in.cells() {
		used := pass.corridor[(k+1)*m:][:m]
		copy(used, pass.corridor[k*m:])
		used[s.control[in.cuts[k]]] += in.ticks[k+1] - in.ticks[k]
	}
	return pass.run(s.ctx).control
}
