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

// candidate is a control on a rounding grid.
type candidate struct {
	modes  []rounding.Mode
	score  Score
	merit  float64   // the objective plus the price of the perimeter
	slopes []float64 // for each cell and mode
	seeds  []int32   // the cells where a move may start; nil until they are needed
}

// polisher is a local search. It proposes a batch of moves from a quadratic model
// of the objective, and keeps the batch only if the true merit falls.
//
// The model's slopes are exact. Its curvature is learnt from how the slopes
// change with each batch, kept or not: that gives a few dense directions, which
// carry the long-range coupling, and an estimate of what they leave unexplained.
// Curvature is per unit of charge: the change of a cell's value times its volume.
type polisher struct {
	*graph
	problem Sensitive
	options *Options
	witness func(*Score)     // sees each score
	faces   [][]face         // nil without a price
	timed   rounding.Weights // for rules and constraints in time
	// ruled says that there are switching rules, and constrained that there are
	// constraints on the state.
	ruled, constrained bool

	walkers [parallel.MaxWorkers]*walker

	values   []float64       // of the modes
	up, down []rounding.Mode // the next mode by value
	volumes  []float64
	centres  [][3]float64 // nil if the mesh knows them

	features [][]float64 // the Hessian is at least Σ f·fᵀ
	kinds    [2]moveKind // single cells, and pairs
	tabu     map[move]bool

	control             []rounding.Mode
	moves               []scoredMove
	fine, spare         []float64
	evaluations, budget int
}

// moveKind is what the search has learnt about one kind of move.
type moveKind struct {
	hidden, seen float64 // curvature per unit of weight: not in the features, and in them
	batch        int     // the most moves to try at once
	failures     int     // in a row
	gain         float64 // of the last attempt
}

func (s *solver) newPolisher(level int) *polisher {
	g, cells := s.grids, s.grids.Mesh.Count(mesh.Cells)
	p := &polisher{
		graph: g.graph(level), options: s.Options, witness: s.witness, values: g.Rank, volumes: kernel.Make[float64](g.Len(level)),
		up: make([]rounding.Mode, g.Modes), down: make([]rounding.Mode, g.Modes), tabu: map[move]bool{}, control: s.Control,
		budget: min(1000, max(8, s.Relaxed.Solves/8, 1e7/cells)),
	}
	p.problem, _ = s.Problem.(Sensitive)
	order := make([]rounding.Mode, g.Modes)
	numbers := make([]float64, g.Modes)
	for i := range order {
		order[i], numbers[i] = rounding.Mode(i), float64(i)
	}
	if p.values == nil || slices.Min(p.values) == slices.Max(p.values) {
		p.values = numbers
	}
	slices.SortStableFunc(order, func(a, b rounding.Mode) int { return cmp.Compare(p.values[a], p.values[b]) })
	for i, mode := range order {
		p.down[mode], p.up[mode] = order[max(0, i-1)], order[min(g.Modes-1, i+1)]
	}
	for cell, k := range p.owner {
		if k >= 0 {
			p.volumes[k] += g.Mesh.Volume(cell)
		}
	}
	if s.Finish.Perimeter > 0 {
		p.faces, p.budget = p.graph.faces(), max(p.budget, min(150, 4e7/cells))
	}
	if level < g.Levels() || cells <= maxSeeds {
		p.findCentres()
	}
	p.ruled, p.constrained = s.Rounding.Rules.Names() != nil, s.Levels[0].Violation != nil
	if p.ruled || p.constrained || s.Rounding.Vanishing {
		g.average(level)
		p.timed = g.timed(level, nil)
	}
	return p
}

func (p *polisher) evaluate(ctx context.Context, modes []rounding.Mode) (candidate, error) {
	m := p.Modes
	if p.fine == nil {
		p.fine = kernel.Make[float64](len(p.control) * m)
	}
	c := candidate{modes: modes, slopes: p.spare}
	if p.spare = nil; c.slopes == nil {
		c.slopes = kernel.Make[float64](len(modes) * m)
	}
	p.spread(p.control, p.level, modes)
	p.evaluations++
	var err error
	if c.score, err = p.problem.Sensitivity(ctx, p.fine, p.control); err != nil {
		return candidate{}, err
	}
	p.witness(&c.score)
	parallel.For(len(modes), p.grain(p.level), func(lo, hi int) {
		clear(c.slopes[lo*m : hi*m])
		for k := lo; k < hi; k++ {
			sum := c.slopes[k*m:][:m]
			for _, cell := range p.members(p.level, k) {
				for i, v := range p.fine[int(cell)*m:][:m] {
					sum[i] += v
				}
			}
		}
	})
	if c.merit = c.score.Objective; p.faces != nil {
		c.merit += p.options.Finish.Perimeter * p.perimeter(p.control)
	}
	return c, nil
}

// run returns a control that is no worse than start, also with an error.
func (p *polisher) run(ctx context.Context, start candidate) (candidate, error) {
	best, err := p.evaluate(ctx, start.modes)
	if err != nil {
		return start, err
	}
	limit := max(violation(best.score.Violation), p.options.Stop.ViolationMax)
	if p.faces == nil || p.timed.Values != nil {
		return p.descend(ctx, best, limit, p.budget)
	}
	// Single moves cannot dissolve a checkerboard as well as the median filter can.
	smooth, err := p.evaluate(ctx, p.median(start.modes, 1))
	if err == nil {
		smooth, err = p.descend(ctx, smooth, limit, p.budget/2)
	}
	if smooth.slopes != nil && smooth.merit < best.merit {
		best = smooth
	} else if err == nil {
		best, err = p.descend(ctx, best, limit, p.budget)
	}
	if err != nil {
		return best, err
	}
	return p.simplify(ctx, best, limit)
}

// simplify escapes the many local minima of the perimeter. A minimum cut removes
// whole features, those with the most perimeter for their size first; moves then
// repair the objective, and the two are kept or dropped together.
func (p *polisher) simplify(ctx context.Context, best candidate, limit float64) (candidate, error) {
	const repair = 16 // evaluations in a descent
	width := math.Pow(slices.Min(p.volumes), 1/float64(p.Mesh.Dim()))
	inertia, cut := p.options.Finish.Perimeter/width*2, mincut.New(len(best.modes))
	for failures, round := 0, 0; failures < 3 && round < 60 && p.evaluations+2 < p.budget && ctx.Err() == nil; round++ {
		inertia /= 1.25
		modes := slices.Clone(best.modes)
		for mode := range rounding.Mode(p.Modes) {
			p.expand(ctx, modes, mode, inertia, cut)
		}
		if slices.Equal(modes, best.modes) {
			continue
		}
		trial, err := p.evaluate(ctx, modes)
		// The second descent starts with bold moves again, which frees interfaces that the first left stuck.
		for descents := 0; descents < 2 && err == nil; descents++ {
			trial, err = p.descend(ctx, trial, limit, min(p.budget, p.evaluations+repair))
		}
		if err != nil {
			return best, err
		}
		if failures++; trial.merit < best.merit {
			best, failures = trial, 0
		}
	}
	return best, nil
}

func (p *polisher) descend(ctx context.Context, best candidate, limit float64, budget int) (candidate, error) {
	const patience = 12
	for i := range p.kinds {
		p.kinds[i] = moveKind{batch: 4 + len(best.modes)/256, gain: math.Inf(1)}
	}
	for attempt := 0; p.evaluations < budget && min(p.kinds[0].failures, p.kinds[1].failures) < patience && ctx.Err() == nil; attempt++ {
		// Mostly take the kind that gained more last time.
		pairs := (p.kinds[1].gain > p.kinds[0].gain) != (attempt%3 == 2)
		if p.kinds[0].gain == p.kinds[1].gain {
			pairs = p.kinds[1].failures < p.kinds[0].failures
		}
		kind := &p.kinds[0]
		if pairs {
			kind = &p.kinds[1]
		}
		modes, batch := p.propose(&best, kind, pairs, attempt)
		if kind.failures, kind.gain = kind.failures+1, 0; batch == nil {
			kind.hidden, kind.seen = kind.hidden/2, kind.seen/2
			continue
		}
		trial, err := p.evaluate(ctx, modes)
		if err != nil {
			return best, err
		}
		p.learn(&best, &trial, kind, batch)
		if trial.merit < best.merit && violation(trial.score.Violation) <= limit {
			kind.failures, kind.gain, kind.batch = 0, best.merit-trial.merit, max(kind.batch, 2*len(batch))
			best, trial = trial, best
		} else if kind.batch = max(1, len(batch)/3); len(batch) == 1 {
			p.tabu[batch[0].move] = true
		}
		p.spare = trial.slopes
		p.options.Monitor.Report(Progress{"polish", len(modes), p.evaluations, best.score.Objective, kind.gain / max(math.Abs(best.merit), 1e-300)})
	}
	return best, nil
}

// learn adds a step of a partial Cholesky factorisation of the Hessian.
func (p *polisher) learn(before, after *candidate, kind *moveKind, batch []scoredMove) {
	m, n := p.Modes, len(before.modes)
	low, high := slices.Index(p.values, slices.Min(p.values)), slices.Index(p.values, slices.Max(p.values))
	along := func(vector []float64) (sum float64) {
		for i := range batch {
			sum += batch[i].along(vector)
		}
		return sum
	}
	shares := make([]float64, len(p.features))
	for r, feature := range p.features {
		shares[r] = along(feature)
	}
	change := kernel.Make[float64](n)
	parallel.For(n, parallel.Grain, func(lo, hi int) {
		for k := lo; k < hi; k++ {
			difference := after.slopes[k*m+high] - after.slopes[k*m+low] - (before.slopes[k*m+high] - before.slopes[k*m+low])
			change[k] = difference / ((p.values[high] - p.values[low]) * p.volumes[k])
		}
		for r, feature := range p.features {
			kernel.Axpy(change[lo:hi], -shares[r], feature[lo:])
		}
	})
	hidden, weight := along(change), 0.0
	for _, move := range batch {
		weight += move.weight
	}
	if !(hidden > 1e-6*kernel.Dot(shares, shares) && hidden < math.Inf(1) && weight > 0) {
		kind.hidden /= 2
		return
	}
	if estimate := hidden / weight / 2; kind.hidden == 0 {
		kind.hidden = estimate
	} else {
		kind.hidden = math.Sqrt(kind.hidden * estimate)
	}
	if len(p.features) >= min(200, max(8, 2e7/n)) {
		p.features = nil // a model that is not quadratic outdates them
		return
	}
	kernel.Combine(change, 1/math.Sqrt(hidden), change, 0, change)
	p.features = append(p.features, change)
}
