package pdesur

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/mincut"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/rounding"
)

// move gives one or two cells a new mode. A single cell is named twice.
type move struct {
	cells [2]int32
	modes [2]rounding.Mode
}

type scoredMove struct {
	move
	charges [2]float64
	slope   float64 // of the objective
	weight  float64 // its curvature is about proportional to this
	change  float64 // predicted, of the merit
}

func (m *scoredMove) along(vector []float64) float64 {
	return m.charges[0]*vector[m.cells[0]] + m.charges[1]*vector[m.cells[1]]
}

// Limits on the work for one batch: cells from which pairs are tried, and moves
// whose coupling is followed.
const (
	maxSeeds = 1 << 14
	minPool  = 500
	maxPool  = 4000
)

// permitted keeps a cell from a barred mode. Under constraints it also keeps it
// to the modes that have weight there.
func (p *polisher) permitted(k int32, mode rounding.Mode) bool {
	if p.timed.Values != nil && p.timed.Values[int(k)*p.Modes+int(mode)] == 0 && (p.options.Rounding.Vanishing || p.constrained) {
		return false
	}
	return p.allowed(k, mode)
}

// priced returns the change in the price of the perimeter that a move brings.
func (p *polisher) priced(modes []rounding.Mode, m move) (sum float64) {
	for i, k := range m.cells {
		if p.faces == nil || i == 1 && k == m.cells[0] {
			break
		}
		for _, f := range p.faces[k] {
			other := p.across(modes, f)
			if i == 1 && f.other == m.cells[0] {
				other = m.modes[0]
			}
			if other == modes[k] {
				sum += f.area
			}
			if other == m.modes[i] {
				sum -= f.area
			}
		}
	}
	return sum * p.options.Finish.Perimeter
}

// consider replaces best by a move if that promises more. Two opposite charges
// cancel the better the nearer they are; distance is squared and in cell widths.
func (p *polisher) consider(best *scoredMove, c *candidate, m move, distance float64) {
	s, kind := scoredMove{move: m}, &p.kinds[0]
	for i, k := range m.cells {
		if i == 1 && k == m.cells[0] {
			break
		}
		slopes := c.slopes[int(k)*p.Modes:]
		if m.modes[i] == c.modes[k] || !p.permitted(k, m.modes[i]) {
			return
		}
		s.slope += slopes[m.modes[i]] - slopes[c.modes[k]]
		s.charges[i] = (p.values[m.modes[i]] - p.values[c.modes[k]]) * p.volumes[k]
	}
	net := s.charges[0] + s.charges[1]
	s.weight, s.change = net*net, s.slope+p.priced(c.modes, m)
	if distance > 0 {
		s.change += (kind.hidden + kind.seen) * s.weight / 2
		s.weight, kind = math.Abs(s.charges[0]*s.charges[1])*distance, &p.kinds[1]
	}
	if s.change += (kind.hidden + kind.seen/2) * s.weight / 2; s.change < best.change && !p.tabu[m] {
		*best = s
	}
}

// promising reports whether some change of cell k leads down, to first order.
func (p *polisher) promising(c *candidate, k int) bool {
	if !p.ruled && p.faces == nil {
		return p.steepest(c, k) < 0
	} else if p.atInterface(c.modes, k) {
		return true
	}
	island := move{[2]int32{int32(k), int32(k)}, [2]rounding.Mode{rounding.None, rounding.None}}
	return !p.ruled && p.steepest(c, k)+p.priced(c.modes, island) < 0
}

func (p *polisher) steepest(c *candidate, k int) float64 {
	slopes := c.slopes[k*p.Modes:][:p.Modes]
	least := slopes[0]
	for _, v := range slopes[1:] {
		if v < least {
			least = v
		}
	}
	return least - slopes[c.modes[k]]
}

func (p *polisher) atInterface(modes []rounding.Mode, k int) bool {
	if p.faces == nil {
		return k == 0 || k == len(modes)-1 || modes[k] != modes[k-1] || modes[k] != modes[k+1]
	}
	return slices.ContainsFunc(p.faces[k], func(f face) bool { return f.other < 0 || modes[f.other] != modes[k] })
}

// bestMove returns the most promising move of cell k, alone or with a cell up to
// two steps away.
func (p *polisher) bestMove(w *walker, c *candidate, k int32, pairs bool) (best scoredMove) {
	own := c.modes[k]
	if !pairs {
		for mode := range rounding.Mode(p.Modes) {
			p.consider(&best, c, move{[2]int32{k, k}, [2]rounding.Mode{mode, mode}}, 0)
		}
		return best
	}
	here, width := p.centre(k), math.Pow(p.volumes[k], 2/float64(p.Mesh.Dim()))
	for _, l := range w.around(k, 2)[1:] {
		there, other := p.centre(l), c.modes[l]
		x, y, z := here[0]-there[0], here[1]-there[1], here[2]-there[2]
		distance := max(0.1, (x*x+y*y+z*z)/width)
		p.consider(&best, c, move{[2]int32{k, l}, [2]rounding.Mode{p.up[own], p.down[other]}}, distance)
		p.consider(&best, c, move{[2]int32{k, l}, [2]rounding.Mode{p.down[own], p.up[other]}}, distance)
		if other != p.up[own] && other != p.down[own] {
			p.consider(&best, c, move{[2]int32{k, l}, [2]rounding.Mode{other, own}}, distance)
		}
	}
	return best
}

func (p *polisher) centre(k int32) [3]float64 {
	if p.centres != nil {
		return p.centres[k]
	}
	return p.Mesh.Point(mesh.Cells, int(p.Sequence()[k]))
}

// findCentres is for grids whose cells hold several control cells, or are few.
func (p *polisher) findCentres() {
	p.centres = make([][3]float64, len(p.volumes))
	for cell, k := range p.owner {
		for a, x := range p.Mesh.Point(mesh.Cells, cell) {
			if k >= 0 {
				p.centres[k][a] += x * p.Mesh.Volume(cell) / p.volumes[k]
			}
		}
	}
}

// seeds returns the promising cells.
func (p *polisher) seeds(c *candidate) []int32 {
	if c.seeds == nil {
		room := kernel.Make[int32](len(c.modes))
		c.seeds = room[:0]
		for _, part := range parallel.Map(len(room), parallel.Grain, func(lo, hi int) []int32 {
			part := room[lo:lo]
			for k := lo; k < hi; k++ {
				if p.promising(c, k) {
					part = append(part, int32(k))
				}
			}
			return part
		}) {
			c.seeds = append(c.seeds, part...)
		}
	}
	return c.seeds
}

// pool returns the most promising moves of a kind, the best first, in storage that
// the next call reuses.
func (p *polisher) pool(c *candidate, kind *moveKind, pairs bool, attempt int) []scoredMove {
	seeds := p.seeds(c)
	stride := 1 + len(seeds)/maxSeeds
	n := parallel.Pieces(len(seeds), stride)
	p.moves = slices.Grow(p.moves[:0], n)[:n]
	p.each(n, &p.walkers, func(w *walker, i int) {
		p.moves[i] = p.bestMove(w, c, seeds[min(len(seeds)-1, i*stride+attempt%stride)], pairs)
	})
	moves := slices.DeleteFunc(p.moves, func(m scoredMove) bool { return !(m.change < 0) })
	slices.SortFunc(moves, func(a, b scoredMove) int { return cmp.Or(cmp.Compare(a.change, b.change), int(a.cells[0]-b.cells[0])) })
	return moves[:min(len(moves), maxPool, max(minPool, 4*kind.batch))]
}

// propose picks moves one by one, each the best given those before it.
func (p *polisher) propose(c *candidate, kind *moveKind, pairs bool, attempt int) (modes []rounding.Mode, batch []scoredMove) {
	pool := p.pool(c, kind, pairs, attempt)
	n := len(pool)
	if n == 0 {
		return nil, nil
	}
	// shares has a row for each feature, and a column for each move.
	shares, changes, seen, weight := kernel.Make[float64](len(p.features)*n), make([]float64, n), 0.0, 0.0
	defer kernel.Release(shares)
	for r, feature := range p.features {
		for i := range pool {
			share := pool[i].along(feature)
			shares[r*n+i], changes[i] = share, changes[i]+share*share
		}
	}
	for i, own := range changes {
		changes[i] = pool[i].slope + p.priced(c.modes, pool[i].move) + (own+kind.hidden*pool[i].weight)/2
		seen, weight = seen+own, weight+pool[i].weight
	}
	if weight > 0 {
		kind.seen = seen / weight
	}
	modes, rules := kernel.Make[rounding.Mode](len(c.modes)), &p.options.Rounding.Rules
	copy(modes, c.modes)
	for len(batch) < kind.batch {
		best, least := -1, 0.0
		for i, change := range changes {
			if change < least {
				best, least = i, change
			}
		}
		if best < 0 {
			break
		}
		m := pool[best]
		k, l := m.cells[0], m.cells[1]
		if changes[best] = math.Inf(1); modes[k] != c.modes[k] || modes[l] != c.modes[l] {
			continue
		}
		// Earlier moves may have changed what this one does to the perimeter.
		if least+p.priced(modes, m.move)-p.priced(c.modes, m.move) >= 0 {
			continue
		}
		if modes[k], modes[l] = m.modes[0], m.modes[1]; p.ruled && !rules.Hold(p.timed, modes) {
			modes[k], modes[l] = c.modes[k], c.modes[l]
			continue
		}
		batch = append(batch, m)
		for row := range slices.Chunk(shares, n) {
			kernel.Axpy(changes, row[best], row)
		}
	}
	if batch == nil {
		kernel.Release(modes)
		return nil, nil
	}
	return modes, batch
}

// expand lets any set of cells take one mode, so that the price of the perimeter
// plus inertia times the volume changed is least. It ignores the objective's slopes,
// which hold for a few cells only, and mislead a cut that changes whole regions.
func (p *polisher) expand(ctx context.Context, modes []rounding.Mode, mode rounding.Mode, inertia float64, cut *mincut.Graph) {
	cut.Reset()
	price := p.options.Finish.Perimeter
	free := func(k int32) bool { return k >= 0 && modes[k] != mode && p.permitted(k, mode) }
	for k := range int32(len(modes)) {
		if !free(k) {
			continue
		}
		cost := inertia * p.volumes[k]
		for _, f := range p.faces[k] {
			weight := price * f.area
			switch other := p.across(modes, f); {
			case free(f.other):
				if other != modes[k] { // the face goes only if both change
					weight /= 2
					cost -= weight
				}
				if f.other > k {
					cut.Join(k, f.other, weight)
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

func (p *polisher) across(modes []rounding.Mode, f face) rounding.Mode {
	if f.other < 0 {
		return *p.Background
	}
	return modes[f.other]
}
