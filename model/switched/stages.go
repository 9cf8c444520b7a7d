package switched

import (
	"cmp"
	"math"

	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/optimize"
	"github.com/pdesur/pdesur/rounding"
)

// A condition is a constraint of the discrete problem: the sum of its terms.
type condition struct {
	name  string
	kind  optimize.Kind
	terms []term
	scale float64 // its typical size
}

// A term is a slack times a sign and a mode's weight, or 1 for mode -1.
type term struct {
	slack Func
	sign  float64
	mode  int
}

func plain(list []Constraint) (conditions []condition) {
	for _, c := range list {
		kind := optimize.Inequality
		if c.Equality {
			kind = optimize.Equality
		}
		conditions = append(conditions, condition{c.Name, kind, []term{{c.Slack, 1, -1}}, 1})
	}
	return conditions
}

// pathConditions returns what holds at all times, with the modes' constraints
// apart or summed.
func (c *Config) pathConditions(summed bool) []condition {
	conditions := plain(c.Path)
	first := len(conditions)
	for i, mode := range c.Modes {
		j := first
		for _, r := range mode.Require {
			for _, sign := range []float64{1, -1} {
				switch t := (term{r.Slack, sign, i}); {
				case sign < 0 && !r.Equality:
					continue
				case !summed:
					conditions = append(conditions, condition{r.Name, optimize.Vanishing, []term{t}, 1})
				case j == len(conditions):
					conditions = append(conditions, condition{r.Name, optimize.Inequality, []term{t}, 1})
				default:
					conditions[j].terms = append(conditions[j].terms, t)
				}
				j++
			}
		}
	}
	return conditions
}

// evaluate sets dst to a condition at the present state, as chain does.
func (s *stepper) evaluate(dst []float64, c *condition, t float64) {
	dst, part := dst[:s.width], s.slopes[0]
	clear(dst)
	for _, term := range c.terms {
		s.scalar(part, term.slack, term.mode, t)
		for i := range dst {
			dst[i] += term.sign / c.scale * part[i]
		}
	}
}

// interval returns when interval k starts, and its length.
func (c *Config) interval(k int) (start, length float64) {
	low, _ := c.Mesh.Bounds()
	return low[0] + float64(k)*c.Mesh.Volume(0), c.Mesh.Volume(0)
}

// staged returns the discrete problem. A stage has the path conditions at its
// start and at its end, and then the final ones. If fixed is given, the modes are
// those, and only the continuous controls are variables.
func (p *problem) staged(s scheme, path []condition, fixed []rounding.Mode) *optimize.Staged {
	n, m := p.Mesh.Count(mesh.Cells), len(p.Modes)
	staged := &optimize.Staged{Stages: n, Simplex: m, Unit: len(p.Continuous), Initial: p.initial(), Final: len(p.final)}
	for _, list := range [][]condition{path, path, p.final} {
		for _, c := range list {
			staged.Kinds = append(staged.Kinds, c.kind)
		}
	}
	if fixed != nil {
		staged.Simplex = 0
	}
	staged.NewStage = func() optimize.StageFunc {
		st := newStepper(&p.Config, s)
		row, chosen := make([]float64, 1+st.nz), make([]float64, m)
		return func(out, jacobian []float64, k int, z []float64) {
			weights := z[st.nx:][:staged.Simplex]
			if fixed != nil {
				clear(chosen)
				chosen[fixed[k]], weights = 1, chosen
			}
			// put stores an output, without the columns of fixed weights.
			put := func(i int, row []float64) {
				if out[i] = row[0]; jacobian != nil {
					dst := jacobian[i*len(z):][:len(z)]
					copy(dst, row[1:1+st.nx+staged.Simplex])
					copy(dst[len(z)-st.nu:], row[1+st.nz-st.nu:])
				}
			}
			next := st.nx + 1
			check := func(list []condition, t float64, counts bool) {
				for j := range list {
					if clear(row); counts {
						st.evaluate(row, &list[j], t)
					}
					put(next, row)
					next++
				}
			}
			start, length := p.interval(k)
			st.begin(z[:st.nx], weights, z[len(z)-st.nu:], jacobian != nil)
			check(path, start, true)
			for i := range s.steps {
				st.step(start+float64(i)*length/float64(s.steps), length/float64(s.steps))
			}
			check(path, start+length, true)
			check(p.final, start+length, k == n-1)
			for i := range st.nx {
				put(i, st.y[i*st.width:])
			}
			if clear(row); k == n-1 {
				st.scalar(row, p.Final, -1, start+length)
			}
			kernel.Axpy(row[:st.width], 1, st.y[st.nx*st.width:])
			kernel.Axpy(row[:st.width], 1, st.y[(st.nx+1)*st.width:])
			put(st.nx, row)
		}
	}
	return staged
}

func (c *Config) initial() (x []float64) {
	for _, s := range c.States {
		x = append(x, s.Initial)
	}
	return x
}

// run is a simulation.
type run struct {
	states         []float64 // at the ends of the intervals, the start included
	tracking, cost float64
	violation      float64
	breaches       []breach // the worst violation of each constraint that is broken
	scheme         scheme
	warnings       []string
	// failed names what stopped being finite, and at is when.
	failed string
	at     float64
}

// simulate integrates controls, which hold weights and scaled continuous controls
// for each interval. It measures the violation after each step.
func (p *problem) simulate(s scheme, controls []float64) *run {
	st, m := newStepper(&p.Config, s), len(p.Modes)
	r, value := &run{states: p.initial(), scheme: s}, make([]float64, 1)
	fail := func(name string, v, t float64) {
		if !(math.Abs(v) < 1e100) && r.failed == "" {
			r.failed, r.at = name, t
		}
	}
	check := func(list []condition, t float64) {
		for j := range list {
			c := &list[j]
			if st.evaluate(value, c, t); c.kind == optimize.Equality {
				value[0] = -math.Abs(value[0])
			}
			if math.IsNaN(value[0]) {
				fail("the constraint "+c.name, value[0], t)
			}
			r.violation = max(r.violation, -value[0]*c.scale)
			r.breaches = record(r.breaches, c, -value[0], t)
		}
	}
	var t float64
	for k := 0; k*(m+st.nu) < len(controls) && r.failed == ""; k++ {
		v := controls[k*(m+st.nu):]
		start, length := p.interval(k)
		st.begin(r.states[k*st.nx:], v[:m], v[m:], false)
		check(p.vanishing, start)
		for i := range s.steps {
			t = start + float64(i+1)*length/float64(s.steps)
			st.step(t-length/float64(s.steps), length/float64(s.steps))
			for j, x := range st.y[:st.nx] {
				fail(p.stateNames[j], x, t)
			}
			fail("the running cost", st.y[st.nx]+st.y[st.nx+1], t)
			check(p.vanishing, t)
		}
		r.states, r.tracking, r.cost = append(r.states, st.y[:st.nx]...), r.tracking+st.y[st.nx], r.cost+st.y[st.nx+1]
	}
	check(p.final, t)
	st.scalar(value, p.Final, -1, t)
	fail("the final cost", value[0], t)
	r.tracking += value[0]
	return r
}

// distance returns the largest relative difference of two simulations.
func (p *problem) distance(a, b *run) float64 {
	if a.failed != "" || b.failed != "" {
		return math.Inf(1)
	}
	nx, largest := len(p.States), 0.0
	sizes, differences := make([]float64, nx), make([]float64, nx)
	for i, x := range b.states {
		sizes[i%nx], differences[i%nx] = max(sizes[i%nx], math.Abs(x)), max(differences[i%nx], math.Abs(x-a.states[i]))
		largest = max(largest, math.Abs(x))
	}
	// A state that stays near zero is measured against the others.
	worst := math.Abs(a.tracking+a.cost-b.tracking-b.cost) / max(math.Abs(b.tracking)+math.Abs(b.cost), 1e-300)
	if math.Abs(b.tracking)+math.Abs(b.cost) < 1e-12*largest*largest*p.Mesh.Volume(0) {
		worst = 0
	}
	for i := range sizes {
		worst = max(worst, differences[i]/max(sizes[i], 1e-6*largest, 1e-300))
	}
	return worst
}

// maxSteps limits the steps on an interval, or on the horizon if that allows more.
const maxSteps, maxTotalSteps = 64, 8192

// calibrate returns the cheapest scheme from a given one on that meets the
// tolerance for some controls, or else the most accurate; and the simulation
// with twice its steps, and the estimated error.
func (p *problem) calibrate(from scheme, controls []float64) (best scheme, fine *run, estimate float64) {
	tolerance, limit := cmp.Or(p.IntegrationError, 1e-6), max(maxSteps, maxTotalSteps/p.Mesh.Count(mesh.Cells))
	candidates := []scheme{from}
	if p.Integrator == Auto && from.tableau == explicit {
		candidates = append(candidates, scheme{implicit, 1})
	}
	// An implicit step costs about four explicit ones, so those get a head start.
	runs := make([]*run, len(candidates))
	for round := 0; best.tableau == nil || estimate > tolerance; round++ {
		tried := false
		for i := range candidates {
			s := &candidates[i]
			if tried = tried || s.steps <= limit; s.steps > limit || i > 0 && round < 3 || best.tableau != nil && estimate <= tolerance {
				continue
			}
			if runs[i] == nil {
				runs[i] = p.simulate(*s, controls)
			}
			doubled := p.simulate(scheme{s.tableau, 2 * s.steps}, controls)
			if d := p.distance(runs[i], doubled); best.tableau == nil || d < estimate || math.IsInf(estimate, 1) && i == 0 {
				best, fine, estimate = *s, doubled, d
			}
			runs[i], s.steps = doubled, 2*s.steps
		}
		if !tried {
			break
		}
	}
	return best, fine, estimate
}
