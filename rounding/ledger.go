package rounding

import "math"

// ledger knows the debts of a label: the state of the rules. In each, less is better.
type ledger struct {
	in *instance
	// Where each rule's debts start, or unused:
	hold     int // the point before which the present run may not end
	deadline int // minus the point by which it must
	ready    int // for each mode, the point before which it may not come back
	count    int // for each mode, its switches so far
	width    int // their number

	barred []bool // of each switch
	// For each mode, the debts that a switch at the present point brings.
	holdAt, deadlineAt, readyAt []int32
}

const unused = -1

func newLedger(in *instance) ledger {
	r, m := in.rules, in.modes
	l := ledger{
		in: in, barred: make([]bool, m*m),
		holdAt: make([]int32, m), deadlineAt: make([]int32, m), readyAt: make([]int32, m),
	}
	place := func(set bool, n int) int {
		if !set {
			return unused
		}
		l.width += n
		return l.width - n
	}
	l.hold = place(r.MinUp != nil, 1)
	l.deadline = place(r.MaxUp != nil, 1)
	l.ready = place(r.MinDown != nil, m)
	l.count = place(r.MaxSwitches != nil, m)
	for _, pair := range r.ForbidSwitch {
		l.barred[int(pair[0])*m+int(pair[1])] = true
	}
	return l
}

// switches returns those of each mode, or nil if they are not counted.
func (l *ledger) switches(debts []int32) []int32 {
	if l.count == unused {
		return nil
	}
	return debts[l.count:][:l.in.modes]
}

// moveTo makes the start of a cell the present point.
func (l *ledger) moveTo(cell int) {
	if l.width == 0 {
		return
	}
	r, clock := l.in.rules, &l.in.clock
	for i := range l.in.modes {
		l.holdAt[i] = int32(clock.after(cell, entry(r.MinUp, i, 0)))
		l.readyAt[i] = int32(clock.after(cell, entry(r.MinDown, i, 0)))
		l.deadlineAt[i] = int32(clock.within(cell, entry(r.MaxUp, i, math.Inf(1))))
	}
}

// maySwitch reports whether a label may go from one mode to another at the point now.
func (l *ledger) maySwitch(debts []int32, from, to Mode, now int32) bool {
	held := l.hold != unused && debts[l.hold] > now
	resting := l.ready != unused && debts[l.ready+int(to)] > now
	return !held && !resting && (from == None || !l.barred[int(from)*l.in.modes+int(to)])
}

// incur sets the debts after a cell in a mode, and reports whether the rules
// allow that. A debt that has run out is raised to the present, so that it
// makes no difference between labels.
func (l *ledger) incur(debts, before []int32, from, mode Mode, cell int) bool {
	now, starts := int32(cell), mode != from
	if starts && !l.maySwitch(before, from, mode, now) {
		return false
	}
	copy(debts, before)
	if l.deadline != unused {
		if starts || cell == 0 {
			debts[l.deadline] = -l.deadlineAt[mode]
		}
		if -debts[l.deadline] <= now {
			return false
		}
	}
	if l.hold != unused {
		if starts {
			debts[l.hold] = l.holdAt[mode]
		}
		debts[l.hold] = max(debts[l.hold], now+1)
		if l.in.rules.StrictEnd && int(debts[l.hold]) > l.in.cells() {
			return false
		}
	}
	switched := starts && from != None
	if l.ready != unused {
		if switched {
			debts[l.ready+int(from)] = l.readyAt[from]
		}
		for k := l.ready; k < l.ready+l.in.modes; k++ {
			debts[k] = max(debts[k], now+1)
		}
	}
	if l.count != unused && switched {
		for _, i := range [2]int{int(from), int(mode)} {
			debts[l.count+i]++
			if int(debts[l.count+i]) > entry(l.in.rules.MaxSwitches, i, 0) {
				return false
			}
		}
	}
	return true
}
