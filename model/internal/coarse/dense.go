package coarse

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pdesur/pdesur/internal/cells"
	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/optimize"
)

// Dense replaces H by Z·C·Z*, where C is the whole Hessian of the same model on a mesh of few
// cells, Z copies their values to the fine cells in them, and Z* takes the means. By Woodbury's
// formula, with the diagonal w = Z*·d·Z,
//
//	x = d·(r − Z·c),   where   (1/w + C)·w·c = C·Z*·d·r.
//
// It needs nothing of the model but its Hessian.
type Dense struct {
	fine *cells.Set
	// meshes lists the coarse ones, from the coarsest up, and hessian returns a function that
	// applies H on one of them.
	meshes  []*mesh.Mesh
	hessian func(ctx context.Context, m *mesh.Mesh) (func(d []float64) error, error)

	owner   []int32       // the coarse cell of each fine one
	volumes []float64     // of the coarse cells
	matrix  *mat.SymDense // C, in the variables √volume·value, in which it is symmetric
	floor   float64       // stands for the part of H that C misses

	d, root []float64 // d with the floor, and √w
	system  *mat.SymDense
	factor  mat.Cholesky
}

// The coarse meshes have between so many cells. A factorisation of the largest takes about
// a tenth of a second.
const fewestCells, mostCells = 64, 1024

// NewDense returns the preconditioner for a mesh, or nil if that has no coarse one.
func NewDense(m *mesh.Mesh, hessian func(context.Context, *mesh.Mesh) (func([]float64) error, error)) *Dense {
	p := &Dense{fine: cells.OfMesh(m), hessian: hessian}
	for ; m != nil; m = halved(m) {
		if n := m.Count(mesh.Cells); n <= mostCells && (n >= fewestCells || p.meshes == nil) {
			p.meshes = append(p.meshes, m)
		}
	}
	slices.Reverse(p.meshes)
	if p.meshes == nil {
		return nil
	}
	return p
}

// halved returns the mesh that m refines, or a box with half as many cells a side, or nil.
func halved(m *mesh.Mesh) *mesh.Mesh {
	shape := m.Shape()
	if shape == nil || slices.Max(shape) == 1 {
		return m.Coarser()
	}
	low, high := m.Bounds()
	var intervals [][2]float64
	for a, n := range shape {
		shape[a] = (n + 1) / 2
		intervals = append(intervals, [2]float64{low[a], high[a]})
	}
	box, _ := mesh.NewBox(intervals, shape) // larger cells fit where smaller ones did
	return box
}

// Improve implements optimize.Preconditioner.
func (p *Dense) Improve(products int) bool {
	if len(p.meshes) == 1 {
		return false
	}
	// The work of a product for each cell, and of a factorisation for each n³, in one unit.
	const productWork, factorWork = 60, 0.1
	n := float64(p.meshes[1].Count(mesh.Cells))
	if saved*float64(products)*productWork*float64(p.fine.Count) > factorWork*n*n*n {
		p.meshes, p.matrix = p.meshes[1:], nil
	}
	return p.matrix == nil
}

// form computes C, column by column.
func (p *Dense) form(ctx context.Context) error {
	m := p.meshes[0]
	apply, err := p.hessian(ctx, m)
	if err != nil {
		return err
	}
	n := m.Count(mesh.Cells)
	p.findOwners(m)
	p.matrix, p.system, p.root = mat.NewSymDense(n, nil), mat.NewSymDense(n, nil), make([]float64, n)
	column := make([]float64, n)
	for j := range n {
		clear(column)
		column[j] = 1
		if err := apply(column); err != nil {
			return err
		}
		for i := j; i < n; i++ {
			p.matrix.SetSym(j, i, column[i]*math.Sqrt(m.Volume(i)/m.Volume(j)))
		}
	}
	return p.chooseFloor(n == p.fine.Count)
}

func (p *Dense) findOwners(m *mesh.Mesh) {
	p.owner, p.volumes = make([]int32, p.fine.Count), make([]float64, m.Count(mesh.Cells))
	shape := m.Shape()
	for cell := range p.owner {
		// The descendants of a simplex are consecutive.
		owner := cell / (p.fine.Count / len(p.volumes))
		if shape != nil {
			owner = 0
			centre := p.fine.Centre(cell)
			for a, n := range slices.Backward(shape) {
				owner = owner*n + min(n-1, int((centre[a]-p.fine.Low[a])/(p.fine.High[a]-p.fine.Low[a])*float64(n)))
			}
		}
		p.owner[cell] = int32(owner)
		p.volumes[owner] += p.fine.Volume(cell)
	}
}

// chooseFloor takes a share of what a typical coarse cell adds to the others: the median pivot of C.
func (p *Dense) chooseFloor(exact bool) error {
	const ridge = 1e-13 // of the trace: C may be singular, and its rounding errors are less
	const share = 0.01
	shift := ridge * mat.Trace(p.matrix)
	p.system.CopySym(p.matrix)
	for i := range p.root {
		p.system.SetSym(i, i, p.matrix.At(i, i)+shift)
	}
	if !p.factor.Factorize(p.system) {
		return optimize.ErrNoPreconditioner
	}
	pivots := make([]float64, len(p.root))
	for i := range pivots {
		pivots[i] = p.factor.RawU().At(i, i) * p.factor.RawU().At(i, i)
	}
	slices.Sort(pivots)
	p.floor = shift
	if !exact {
		p.floor += share * pivots[len(pivots)/2]
	}
	return nil
}

// means returns Z*·f, for f given cell by cell.
func (p *Dense) means(f func(cell int) float64) []float64 {
	sums := make([]float64, len(p.root))
	for cell, owner := range p.owner {
		sums[owner] += p.fine.Volume(cell) * f(cell)
	}
	floats.Div(sums, p.volumes)
	return sums
}

// Factor implements optimize.Preconditioner. It factorises I + √w·C·√w.
func (p *Dense) Factor(ctx context.Context, d []float64) error {
	if p.matrix == nil {
		if err := p.form(ctx); err != nil {
			return err
		}
	}
	p.d = p.d[:0]
	for _, v := range d {
		p.d = append(p.d, v/(1+v*p.floor))
	}
	for i, w := range p.means(func(cell int) float64 { return p.d[cell] }) {
		p.root[i] = math.Sqrt(w)
	}
	for i, root := range p.root {
		for j := i; j < len(p.root); j++ {
			p.system.SetSym(i, j, root*p.matrix.At(i, j)*p.root[j])
		}
		p.system.SetSym(i, i, 1+p.system.At(i, i))
	}
	if !p.factor.Factorize(p.system) {
		return optimize.ErrNoPreconditioner
	}
	return nil
}

// Apply implements optimize.Preconditioner. With g = Z*·d·r/√w, it has c = (g − (I + √w·C·√w)⁻¹·g)/√w.
func (p *Dense) Apply(dst, r []float64) {
	g := p.means(func(cell int) float64 { return p.d[cell] * r[cell] })
	scale := func(i int) float64 { return math.Sqrt(p.volumes[i]) / max(p.root[i], digits.Tiny) }
	for i := range g {
		g[i] *= scale(i)
	}
	c := mat.NewVecDense(len(g), slices.Clone(g))
	_ = p.factor.SolveVecTo(c, c) // a poor condition is no failure here
	for i := range g {
		g[i] = (g[i] - c.AtVec(i)) * scale(i) / p.volumes[i]
	}
	for cell, owner := range p.owner {
		dst[cell] = p.d[cell] * (r[cell] - g[owner])
	}
}
