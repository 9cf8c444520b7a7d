package fem

import (
	"context"
	"slices"

	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/linalg"
	"github.com/pdesur/pdesur/mesh"
)

// Equation is −div(Diffusion·grad y) + Reaction·y = Source + control.
type Equation struct {
	Diffusion  mesh.Field // positive; nil is 1
	Reaction   mesh.Field // not negative; nil is 0
	Source     mesh.Field // interpolated at the nodes; nil is 0
	Boundaries []Boundary // y = 0 where none says otherwise
	Solver     Solver
}

// Solver is a way to solve the discrete equation.
type Solver string

// The solvers. Auto takes Fast where it applies, and else Direct or Multigrid by size.
const (
	Auto      Solver = ""
	Fast      Solver = "fast"      // sine transforms: a box, constant coefficients, Dirichlet all round
	Direct    Solver = "direct"    // sparse LDLᵀ
	Multigrid Solver = "multigrid" // CG with smoothed aggregation
)

// Tolerance is the relative error, in the energy norm, of the iterative solvers.
const Tolerance = 1e-12

// BySize returns the solver that Auto takes where Fast does not apply. A
// factorisation repays its cost over the hundreds of solves of a relaxation as
// long as its fill is moderate.
func BySize(dim, nodes int) Solver {
	if dim == 2 && nodes <= 6e6 || nodes <= 1e5 {
		return Direct
	}
	return Multigrid
}

// System is an equation, discretised and ready to solve. It serves one
// goroutine at a time.
type System struct {
	*conditions
	space  *Space
	source mesh.Field
	matrix linalg.Operator // without Dirichlet conditions; nil if their data is zero
	solver Solver
	solve  func(ctx context.Context, x []float64) error
}

// cellCoefficient returns one value if the field is constant, and else one a cell.
func cellCoefficient(m *mesh.Mesh, f mesh.Field, absent float64, key string) (values []float64, err error) {
	switch c := f.(type) {
	case nil:
		values = []float64{absent}
	case mesh.Constant:
		values = []float64{float64(c)}
	default:
		if values, err = m.Sample(f, mesh.Cells); err != nil {
			return nil, fault.In(key, err)
		}
		if slices.Min(values) == slices.Max(values) {
			values = []float64{values[0]}
		}
	}
	for cell, v := range values {
		if absent > 0 && !(v > 1e-100 && v < 1e100) {
			return nil, fault.New(key, "it is %g at %s; it must be positive everywhere, between 1e-100 and 1e100", v, m.Describe(mesh.Cells, cell))
		} else if !(v >= 0 && v < 1e100) {
			return nil, fault.New(key, "it is %g at %s; it must be finite and not negative", v, m.Describe(mesh.Cells, cell))
		}
	}
	return values, nil
}

// NewSystem discretises an equation and sets up its solver.
func NewSystem(ctx context.Context, space *Space, e Equation) (*System, error) {
	m := space.mesh
	if m.Dim() < 2 {
		return nil, fault.New("domain", "the equation needs a domain of dimension 2 or 3")
	}
	var form Form
	var err error
	if form.Diffusion, err = cellCoefficient(m, e.Diffusion, 1, "equation.diffusion"); err != nil {
		return nil, err
	}
	if form.Reaction, err = cellCoefficient(m, e.Reaction, 0, "equation.reaction"); err != nil {
		return nil, err
	}
	s := &System{space: space, source: e.Source, solver: e.Solver}
	if s.conditions, err = newConditions(m, e.Boundaries); err != nil {
		return nil, err
	}
	if err = s.checkAnchored(m, form.Reaction); err != nil {
		return nil, err
	}
	if s.solver == Auto || s.solver == Fast {
		if s.useFast(form) {
			return s, nil
		}
		if s.solver == Fast {
			return nil, fault.New("equation.solver", "fast needs a box with constant coefficients, Dirichlet conditions all round, and cell counts from 2 up without a prime factor above 13; use auto")
		}
		s.solver = BySize(m.Dim(), m.Count(mesh.Nodes))
	}
	form.Robin = s.robin
	return s, s.useMatrix(ctx, space.Assemble(form))
}

func (s *System) useFast(form Form) bool {
	m := s.space.mesh
	shape := m.Shape()
	if shape == nil || s.natural || len(form.Diffusion) > 1 || len(form.Reaction) > 1 {
		return false
	}
	low, high := m.Bounds()
	var weights []float64
	for a, n := range shape {
		h := (high[a] - low[a]) / float64(n)
		weights = append(weights, form.Diffusion[0]*m.Volume(0)/(h*h))
	}
	poisson, err := linalg.NewPoisson(shape, weights, form.Reaction[0]*m.Volume(0))
	if err != nil {
		return false
	}
	s.solver, s.matrix = Fast, s.space.constant(form.Diffusion[0], form.Reaction[0])
	s.solve = func(_ context.Context, x []float64) error {
		poisson.Solve(x)
		return nil
	}
	if form.Reaction[0] > 0 {
		// Sine transforms invert the equation with a lumped mass matrix only. That
		// ignores and clears the boundary entries, which keeps CG inside.
		s.solve = (&linalg.CG{Matrix: s.matrix, Preconditioner: poisson, Tolerance: Tolerance}).Solve
	}
	return true
}

func (s *System) useMatrix(ctx context.Context, full *linalg.CSR) error {
	n, _ := full.Dims()
	isFixed := make([]bool, n)
	for _, v := range s.fixed {
		isFixed[v] = true
	}
	a := linalg.Build(n, n, func(i int, row *linalg.Row) {
		columns, values, _ := full.Row(i)
		for k, j := range columns {
			if int(j) == i || !isFixed[i] && !isFixed[j] && (values[k] != 0 || full.At(int(j), i) != 0) {
				row.Add(j, values[k])
			}
		}
	})
	if nonzero(s.values) {
		s.matrix = full
	}
	switch s.solver {
	case Multigrid:
		multigrid, err := linalg.NewMultigrid(ctx, a, Tolerance)
		s.solve = multigrid.Solve
		return err
	case Direct:
		analysis, err := linalg.Analyze(ctx, a, s.space.Points())
		if err != nil {
			return err
		}
		factor := linalg.NewLDL[float64](analysis, nil)
		s.solve = func(_ context.Context, x []float64) error {
			factor.Solve(x)
			return nil
		}
		return factor.Factor(ctx, a.Values())
	}
	return fault.New("equation.solver", "there is no solver %q; use auto, fast, direct or multigrid", s.solver)
}

func nonzero(x []float64) bool { return slices.ContainsFunc(x, func(v float64) bool { return v != 0 }) }

// Solver returns the solver in use.
func (s *System) Solver() Solver { return s.solver }

// Solve replaces a load vector by the solution for that load alone: without the
// source, and with all boundary data zero. The operator is symmetric, so this
// solves the adjoint equation too.
func (s *System) Solve(ctx context.Context, x []float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	for i := 0; i < len(s.fixed) && s.solver != Fast; i++ {
		x[s.fixed[i]] = 0
	}
	return s.solve(ctx, x)
}

// Uncontrolled returns the solution for the source and the boundary data, or nil
// if they are all zero. The state of a control is this plus Solve of its load.
func (s *System) Uncontrolled(ctx context.Context) ([]float64, error) {
	m := s.space.mesh
	sourced := s.source != nil && s.source != mesh.Field(mesh.Constant(0))
	if !sourced && !nonzero(s.values) && !nonzero(s.neumann) {
		return nil, nil
	}
	source, err := m.Sample(s.source, mesh.Nodes)
	if err != nil {
		return nil, fault.In("equation.source", err)
	}
	y := s.space.vector()
	s.space.Mass(nil).Apply(y, source)
	for f, flux := range s.neumann {
		nodes, _ := m.Facet(f)
		for i := 0; i < len(nodes) && flux != 0; i++ {
			y[nodes[i]] += flux * m.FacetArea(f) / float64(len(nodes))
		}
	}
	if nonzero(s.values) {
		lift := s.space.vector()
		s.setFixed(lift)
		s.matrix.Apply(source, lift)
		kernel.Axpy(y, -1, source)
	}
	err = s.Solve(ctx, y)
	s.setFixed(y)
	return y, err
}

func (s *System) setFixed(y []float64) {
	for k, v := range s.fixed {
		y[v] = s.values[k]
	}
}
