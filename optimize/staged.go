package optimize

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pdesur/pdesur/internal/parallel"
)

// Kind is the sense of a constraint c.
type Kind int

// The kinds of constraints.
const (
	Inequality Kind = iota // c ≥ 0
	Equality               // c = 0
	// Vanishing is c ≥ 0 for a product of a weight and a condition. It is relaxed
	// to c ≥ −τ, and τ is driven from 0.1 to a tenth of the tolerance.
	Vanishing
)

// StageFunc evaluates stage k at z, which is the state followed by the control.
// It sets out to the next state, the cost and the constraints and, unless it is
// nil, jacobian to their derivatives, one row for each.
type StageFunc func(out, jacobian []float64, k int, z []float64)

// Staged is the problem of choosing a control for each stage so that the sum of
// the costs is least. The first Simplex entries of a control are not negative and
// sum to 1; the other Unit entries lie in [0, 1]. Constraints should be of size 1.
//
// The solver is an augmented Lagrangian method, with a barrier for the bounds.
// Its Newton steps cost time in proportion to the number of stages. It finds a
// local minimum. Its residual is the largest of the violation, 1000 times the
// relative barrier weight, and 10 times τ.
type Staged struct {
	Stages, Simplex, Unit int
	Initial               []float64 // the first state
	// Kinds lists the constraints of a stage. The last Final of them count in
	// the last stage only.
	Kinds []Kind
	Final int
	// NewStage returns a function that serves one goroutine.
	NewStage func() StageFunc
	// MaxPenalty limits the weight of violations; 1e13 if zero.
	MaxPenalty float64
}

// StagedResult is a result with its largest violation, and where that is.
type StagedResult struct {
	Result
	Violation         float64
	Stage, Constraint int
}

// trajectory is controls, with the states and outputs that follow from them.
type trajectory struct {
	z, out []float64 // for each stage
	cost   float64
}

// stagedSolver minimises, for given barrier weight μ, penalty ρ and multipliers λ,
//
//	cost/scale + Σ weight·(φ(c) − μ·Σ log(distance to a bound)),
//
// where weight is 1/Stages, or 1 for final constraints.
type stagedSolver struct {
	*Staged
	StagedResult
	nx, nv, nz, no int // the sizes of a state, a control, both, and a stage's output
	stages         [parallel.MaxWorkers]StageFunc

	now, trial          trajectory
	jacobians, costates []float64
	scale, mu, rho, tau float64
	lambda              []float64
	lowDual, highDual   []float64
	hessians, gradients []float64
	curvatures          []float64 // the Hessians without the penalties
	gains               []float64 // for each stage: the step, then its slope in each state
	damping             float64
}

func (p *Staged) start(controls []float64) (*stagedSolver, error) {
	nx, nv := len(p.Initial), p.Simplex+p.Unit
	if p.Stages < 1 || min(p.Simplex, p.Unit, p.Final) < 0 || p.Final > len(p.Kinds) || len(controls) != p.Stages*nv || p.NewStage == nil {
		return nil, errors.New("optimize: a staged problem needs a stage function, and a control for each stage")
	}
	s := &stagedSolver{Staged: p, nx: nx, nv: nv, nz: nx + nv, no: nx + 1 + len(p.Kinds), scale: 1}
	each := func(n int) []float64 { return make([]float64, p.Stages*n) }
	s.now, s.trial = trajectory{z: each(s.nz), out: each(s.no)}, trajectory{z: each(s.nz), out: each(s.no)}
	s.jacobians, s.costates, s.lambda, s.X = each(s.no*s.nz), each(s.no), each(len(p.Kinds)), controls
	if !s.rollOut(&s.now, func(k int, z []float64) { copy(z[nx:], controls[k*nv:]) }) {
		return nil, errors.New("optimize: the states or the cost are not finite at the start")
	}
	s.Evaluations = 1
	return s, nil
}

func (s *stagedSolver) stage(worker int) StageFunc {
	if s.stages[worker] == nil {
		s.stages[worker] = s.NewStage()
	}
	return s.stages[worker]
}

// rollOut runs through the stages; control completes z, given its state. It
// reports whether all stayed finite.
func (s *stagedSolver) rollOut(t *trajectory, control func(k int, z []float64)) bool {
	state := s.Initial
	t.cost = 0
	for k := range s.Stages {
		z, out := t.z[k*s.nz:][:s.nz], t.out[k*s.no:][:s.no]
		copy(z, state)
		control(k, z)
		s.stage(0)(out, nil, k, z)
		if slices.ContainsFunc(out, func(v float64) bool { return !(math.Abs(v) < 1e100) }) {
			return false
		}
		state, t.cost = out[:s.nx], t.cost+out[s.nx]
	}
	return true
}

// Gradient is an Objective: it returns the cost of the controls, and sets its
// derivatives by the discrete adjoint. It ignores all constraints.
func (p *Staged) Gradient(_ context.Context, gradient, controls []float64) (float64, error) {
	s, err := p.start(controls)
	if err != nil {
		return 0, err
	}
	s.adjoint(false)
	for k := range p.Stages {
		s.contract(gradient[k*s.nv:][:s.nv], s.jacobians[k*s.no*s.nz:], s.costates[k*s.no:][:s.no], s.nx)
	}
	return s.now.cost, nil
}

// constraints visits those that count in a stage.
func (s *stagedSolver) constraints(t *trajectory, k int, visit func(j int, c, weight float64)) {
	for j, kind := range s.Kinds {
		c, weight := t.out[k*s.no+s.nx+1+j], 1/float64(s.Stages)
		if j >= len(s.Kinds)-s.Final {
			if weight = 1; k < s.Stages-1 {
				return
			}
		}
		if kind == Vanishing {
			c += s.tau
		}
		visit(j, c, weight)
	}
}

// penalty returns the multiplier y = −φ′(c), φ″(c), and c less its slack. For an
// inequality, φ(c) is the least −μ·log s − λ(c − s) + ρ/2·(c − s)² over slacks s.
func (s *stagedSolver) penalty(k, j int, c float64) (y, curvature, excess float64) {
	y = s.lambda[k*len(s.Kinds)+j] - s.rho*c
	if s.Kinds[j] == Equality {
		return y, s.rho, c
	}
	root := math.Sqrt(y*y + 4*s.rho*s.mu)
	if y > 0 {
		y = (y + root) / 2
	} else {
		y = 2 * s.rho * s.mu / (root - y)
	}
	return y, s.rho * y / root, (s.lambda[k*len(s.Kinds)+j] - y) / s.rho
}

func (s *stagedSolver) merit(t *trajectory) float64 {
	return t.cost/s.scale + parallel.Sum(s.Stages, 64, func(lo, hi int) (sum float64) {
		for k := lo; k < hi; k++ {
			for i, v := range t.z[k*s.nz+s.nx:][:s.nv] {
				if i >= s.Simplex {
					v *= 1 - v
				}
				sum -= s.mu / float64(s.Stages) * math.Log(v)
			}
			s.constraints(t, k, func(j int, c, weight float64) {
				y, _, excess := s.penalty(k, j, c)
				if sum += weight * excess * (s.rho/2*excess - s.lambda[k*len(s.Kinds)+j]); s.Kinds[j] != Equality {
					sum -= weight * s.mu * math.Log(s.mu/y)
				}
			})
		}
		return sum
	})
}

// measure records the present point and its largest violation, which for a
// vanishing constraint is that of its relaxation.
func (s *stagedSolver) measure() {
	s.Value, s.Violation = s.now.cost, 0
	for k := range s.Stages {
		copy(s.X[k*s.nv:][:s.nv], s.now.z[k*s.nz+s.nx:])
		s.constraints(&s.now, k, func(j int, c, _ float64) {
			if s.Kinds[j] == Equality {
				c = -math.Abs(c)
			}
			if -c > s.Violation {
				s.Violation, s.Stage, s.Constraint = -c, k, j
			}
		})
	}
	s.Residual = max(s.Violation, 1000*s.mu, 10*s.tau)
}

// Solve starts from controls, and leaves the result there.
func (p *Staged) Solve(ctx context.Context, controls []float64, settings Settings) (StagedResult, error) {
	const inside = 1e-3
	for i, v := range controls {
		middle := 0.5
		if i%(p.Simplex+p.Unit) < p.Simplex {
			middle = 1 / float64(p.Simplex)
		}
		controls[i] = (1-inside)*clamp(v, 0, 1) + inside*middle
	}
	s, err := p.start(controls)
	if err != nil {
		return StagedResult{}, err
	}
	s.prepare()
	tolerance, last, stuck := settings.tolerance(), math.Inf(1), 0
	for outer := 0; ; outer++ {
		solved := s.minimise(ctx, &settings)
		if s.Status != Converged {
			return s.StagedResult, nil
		}
		if s.Residual <= tolerance*(1+1e-9) && solved {
			return s.StagedResult, nil
		}
		for k := range s.Stages {
			s.constraints(&s.now, k, func(j int, c, _ float64) { s.lambda[k*len(s.Kinds)+j], _, _ = s.penalty(k, j, c) })
		}
		// Tighten only once the constraints are about as well met as they are relaxed.
		if goal := max(tolerance, s.tau, 100*s.mu); s.Violation <= goal {
			s.mu, s.tau, stuck, last = max(s.mu/10, tolerance/1000), min(s.tau, max(s.tau/10, tolerance/10)), 0, math.Inf(1)
		} else {
			if stuck++; s.Violation < 0.9*last {
				stuck = 0
			}
			if s.Violation > last/3 || last == math.Inf(1) {
				s.rho *= 10
			}
			last = s.Violation
		}
		switch {
		case s.rho > cmp.Or(s.MaxPenalty, 1e13) || stuck >= 4 && s.rho > 1e7:
			s.Status, s.Reason = Infeasible, fmt.Sprintf("a violation of %.3g remains however heavily it is penalised", s.Violation)
			return s.StagedResult, nil
		case outer > 60:
			s.Status, s.Reason = Stalled, "Newton's method makes no more progress; check that the formulas are smooth, or raise the tolerance"
			return s.StagedResult, nil
		}
	}
}

func (s *stagedSolver) prepare() {
	// The scale is how much the cost can change, to first order.
	s.adjoint(false)
	gradient, reach := make([]float64, s.nv), 0.0
	for k := range s.Stages {
		s.contract(gradient, s.jacobians[k*s.no*s.nz:], s.costates[k*s.no:][:s.no], s.nx)
		if s.Simplex > 0 {
			reach += slices.Max(gradient[:s.Simplex]) - slices.Min(gradient[:s.Simplex])
		}
		for _, g := range gradient[s.Simplex:] {
			reach += math.Abs(g)
		}
	}
	if s.scale = max(min(reach, math.Abs(s.now.cost)), 1e-3*reach); !(s.scale > 0) {
		s.scale = max(math.Abs(s.now.cost), 1)
	}
	s.mu, s.rho = 1e-3, 10
	if slices.Contains(s.Kinds, Vanishing) {
		s.tau = 0.1
	}
	each := func(n int) []float64 { return make([]float64, s.Stages*n) }
	s.lowDual, s.highDual, s.hessians, s.gradients, s.gains = each(s.nv), each(s.nv), each(s.nz*s.nz), each(s.nz), each(s.nv*(s.nx+1))
	s.curvatures = each(s.nz * s.nz)
	for i := range s.lowDual {
		v := s.now.z[i/s.nv*s.nz+s.nx+i%s.nv]
		s.lowDual[i], s.highDual[i] = s.mu/v, s.mu/(1-v)
	}
}

// minimise takes Newton steps for the present μ, ρ and λ, and reports whether it
// reached their minimum. It leaves the status Converged unless it has to stop.
func (s *stagedSolver) minimise(ctx context.Context, settings *Settings) bool {
	merit := s.merit(&s.now)
	defer s.measure()
	for step := range 200 {
		s.measure()
		if settings.Observe != nil {
			settings.Observe(s.Iterate)
		}
		if ctx.Err() != nil {
			s.Status = Interrupted
			return false
		} else if settings.MaxIterations != 0 && s.Iterations >= settings.MaxIterations {
			s.Status = IterationLimit
			return false
		}
		s.Iterations++
		s.adjoint(true)
		s.secondOrder(step%3 == 0)
		decrease, ok := s.factor()
		if !ok {
			return false
		}
		small := decrease < max(s.mu, 1e-14*math.Abs(merit))
		next, moved := s.search(merit, decrease)
		if merit = next; small || !moved && s.damping > 1e8 {
			return small
		}
	}
	return false
}
