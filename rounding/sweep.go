package rounding

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// A sweep carries all labels whose gap is at most window from the start to the
// end. Unless it is narrowed, it finds the best control within the window or
// proves that there is none.
type sweep struct {
	*instance
	window float64
	floor  float64 // smaller gaps count as this, which lets more labels merge
	blind  bool    // ignore the gap: only look for a control that keeps the rules

	// These narrow the sweep, and make it a heuristic.
	beam     int     // keep at most this many labels
	bucket   int64   // compare labels whose use differs by less
	corridor []int64 // stay within radius of this use, given for each point
	radius   int64

	memory, effort int64 // limits, in bytes and in labels

	// Where each rule's debts start, or -1; and their number.
	hold, deadline, ready, count, width int
	barred                              []bool // of each switch
	salts                               []uint64
	holdAt, deadlineAt, readyAt         []int32 // for a switch at the present point

	beyond float64 // the least gap of a label that left the window
}

// outcome is the end of a sweep.
type outcome struct {
	control  []Mode // on the original cells; nil if there is none
	finished bool
	// least is the least score that a control can have, as far as the sweep got.
	least float64
}

func (s *sweep) prepare() {
	place := func(set bool, n int) int {
		if !set {
			return -1
		}
		s.width += n
		return s.width - n
	}
	r, m := s.rules, s.modes
	s.width, s.beyond = 0, math.Inf(1)
	s.hold, s.deadline = place(r.MinUp != nil, 1), place(r.MaxUp != nil, 1)
	s.ready, s.count = place(r.MinDown != nil, m), place(r.MaxSwitches != nil, m)
	s.barred, s.salts = make([]bool, m*m), make([]uint64, m)
	for _, pair := range r.ForbidSwitch {
		s.barred[int(pair[0])*m+int(pair[1])] = true
	}
	for i := range s.salts {
		if !s.blind || !math.IsInf(entry(r.TotalUp, i, math.Inf(1)), 1) {
			z := uint64(i+1) * 0x9e3779b97f4a7c15
			s.salts[i] = (z^z>>29)*0xbf58476d1ce4e5b9 | 1
		}
	}
	s.holdAt, s.deadlineAt, s.readyAt = make([]int32, m), make([]int32, m), make([]int32, m)
}

func (s *sweep) run(ctx context.Context) outcome {
	s.prepare()
	now, next := &layer{modes: s.modes, width: s.width}, &layer{modes: s.modes, width: s.width}
	now.labels = []label{{step: step{mode: s.rules.initial()}}}
	now.used, now.debts = make([]int64, s.modes), make([]int32, s.width)
	if s.on == nil {
		now.labels[0].score = s.floor
	}
	history, kept := make([][]step, s.cells()), int64(0)
	for cell := range history {
		// Growing a slice holds the old and the new copy.
		need := 8*kept + now.bytes() + 2*int64(len(now.labels)*s.modes)*int64(40+8*s.modes+4*s.width)
		if need > s.memory || s.effort > 0 && kept > s.effort || !s.advance(ctx, next, now, cell) {
			best := slices.MinFunc(now.labels, func(a, b label) int { return cmp.Compare(a.score, b.score) })
			return outcome{least: best.score}
		}
		now, next = next, now
		now.compact()
		if len(now.labels) == 0 {
			return outcome{finished: true, least: math.Inf(1)}
		}
		s.narrow(now, cell+1)
		history[cell] = make([]step, len(now.labels))
		for i := range now.labels {
			history[cell][i] = now.labels[i].step
		}
		kept += int64(len(now.labels))
	}
	best, least := 0, math.Inf(1)
	for i, l := range now.labels {
		if s.on != nil {
			l.score += s.off[l.mode]
		}
		if l.score < least {
			best, least = i, l.score
		}
	}
	control := make([]Mode, len(history))
	for cell, steps := range slices.Backward(history) {
		control[cell], best = steps[best].mode, int(steps[best].parent)
	}
	return outcome{s.expand(control), true, least}
}

// advance extends every label by every mode. It fails if ctx ends.
func (s *sweep) advance(ctx context.Context, next, now *layer, cell int) bool {
	r, m := s.rules, s.modes
	for i := 0; i < m && s.width > 0; i++ {
		s.holdAt[i] = int32(s.after(cell, entry(r.MinUp, i, 0)))
		s.readyAt[i] = int32(s.after(cell, entry(r.MinDown, i, 0)))
		s.deadlineAt[i] = int32(s.within(cell, entry(r.MaxUp, i, math.Inf(1))))
	}
	next.reset(len(now.labels) * m)
	used, debts := make([]int64, m), make([]int32, s.width)
	length, exact := s.ticks[cell+1]-s.ticks[cell], s.bucket <= 1 && !s.blind
	remembers := s.width > 0 || s.on != nil || r.ForbidSwitch != nil
	for i := range now.labels {
		if i%1024 == 0 && ctx.Err() != nil {
			return false
		}
		from := &now.labels[i]
		copy(used, now.usedBy(i))
		for mode := range Mode(m) {
			if !s.allowed[cell*m+int(mode)] || !s.incur(debts, now.debtsOf(i), from.mode, mode, cell) {
				continue
			}
			used[mode] += length
			if gap, ok := s.measure(used, debts, mode, cell+1); ok {
				l := label{score: max(from.score, gap), hash: s.hash(used), step: step{int32(i), mode}}
				if s.on != nil {
					l.score = from.score + s.switchCost(from.mode, mode)
				}
				if remembers {
					l.hash += uint64(mode) * 0xd6e8feb86659fd93
				}
				next.add(l, used, debts, exact)
			}
			used[mode] -= length
		}
	}
	return true
}

func (s *sweep) hash(used []int64) (h uint64) {
	for i, u := range used {
		if s.bucket > 1 {
			u /= s.bucket
		}
		h += uint64(u) * s.salts[i]
	}
	return h
}

// incur sets the debts after a cell in a mode, and reports whether the rules
// allow that. A debt that has run out is raised to the present, so that it
// makes no difference between labels.
func (s *sweep) incur(debts, before []int32, from, mode Mode, cell int) bool {
	now := int32(cell)
	if mode != from && (s.hold >= 0 && before[s.hold] > now || s.ready >= 0 && before[s.ready+int(mode)] > now ||
		from != None && s.barred[int(from)*s.modes+int(mode)]) {
		return false
	}
	copy(debts, before)
	if s.deadline >= 0 {
		if mode != from || cell == 0 {
			debts[s.deadline] = -s.deadlineAt[mode]
		}
		if -debts[s.deadline] <= now {
			return false
		}
	}
	if s.hold >= 0 {
		if mode != from {
			debts[s.hold] = s.holdAt[mode]
		}
		if debts[s.hold] = max(debts[s.hold], now+1); s.rules.StrictEnd && int(debts[s.hold]) > s.cells() {
			return false
		}
	}
	switched := mode != from && from != None
	if s.ready >= 0 {
		if switched {
			debts[s.ready+int(from)] = s.readyAt[from]
		}
		for k := s.ready; k < s.ready+s.modes; k++ {
			debts[k] = max(debts[k], now+1)
		}
	}
	for _, i := range [2]int{int(from), int(mode)} {
		if s.count >= 0 && switched {
			if debts[s.count+i]++; int(debts[s.count+i]) > entry(s.rules.MaxSwitches, i, 0) {
				return false
			}
		}
	}
	return true
}

// measure returns a gap that a label at a point cannot avoid, and whether it
// stays in the sweep. A mode without switches left keeps its state to the end.
func (s *sweep) measure(used []int64, debts []int32, mode Mode, point int) (gap float64, ok bool) {
	if limit := s.rules.TotalUp; limit != nil && float64(used[mode])*s.unit-s.tolerance > entry(limit, int(mode), 0) {
		return 0, false
	}
	if s.blind {
		return 0, true
	}
	m, end := s.modes, s.cells()
	for i, wanted := range s.wanted[point*m:][:m] {
		if d := math.Abs(wanted - float64(used[i])*s.unit); d > gap {
			gap = d
		}
		if s.count >= 0 && int(debts[s.count+i]) == entry(s.rules.MaxSwitches, i, 0) {
			final := used[i]
			if i == int(mode) {
				final += s.ticks[end] - s.ticks[point]
			}
			gap = max(gap, math.Abs(s.wanted[end*m+i]-float64(final)*s.unit))
		}
		if s.corridor != nil && max(used[i]-s.corridor[point*m+i], s.corridor[point*m+i]-used[i]) > s.radius {
			return 0, false
		}
	}
	if gap > s.window {
		if gap < s.beyond {
			s.beyond = gap
		}
		return 0, false
	}
	return gap, true
}

// narrow keeps the labels with the least score, and of those the nearest to the weights.
func (s *sweep) narrow(l *layer, point int) {
	if s.beam == 0 || len(l.labels) <= s.beam {
		return
	}
	order, distance := make([]int, len(l.labels)), make([]float64, len(l.labels))
	for i := range order {
		order[i] = i
		for k, used := range l.usedBy(i) {
			distance[i] += math.Abs(s.wanted[point*s.modes+k] - float64(used)*s.unit)
		}
		for k := 0; k < s.modes && s.count >= 0; k++ {
			distance[i] += float64(l.debtsOf(i)[s.count+k]) * min(s.window, s.times[s.cells()])
		}
	}
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(l.labels[a].score, l.labels[b].score), cmp.Compare(distance[a], distance[b]), a-b)
	})
	for _, i := range order[s.beam:] {
		l.labels[i].dead = true
	}
	l.compact()
}
