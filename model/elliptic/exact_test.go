package elliptic_test

import (
	"maps"
	"math"
	"math/big"
	"slices"

	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model/elliptic"
)

// This file solves the discrete problem a second time, in extended precision and with
// no code of the product but the mesh.

// precision leaves over 40 digits after a condition number of 1e35.
const precision = 256

type number = *big.Float

func num(v float64) number     { return new(big.Float).SetPrec(precision).SetFloat64(v) }
func plus(a, b number) number  { return num(0).Add(a, b) }
func minus(a, b number) number { return num(0).Sub(a, b) }
func times(a, b number) number { return num(0).Mul(a, b) }
func over(a, b number) number  { return num(0).Quo(a, b) }

func rounded(a number) float64 {
	v, _ := a.Float64()
	return v
}

// sparse is a vector, or a row of a matrix.
type sparse map[int]number

func (s sparse) at(i int) number {
	if s[i] == nil {
		return num(0)
	}
	return s[i]
}

func (s sparse) add(i int, v number) { s[i] = plus(s.at(i), v) }

func (s sparse) dot(other sparse) number {
	sum := num(0)
	for _, i := range slices.Sorted(maps.Keys(s)) {
		sum.Add(sum, times(s[i], other.at(i)))
	}
	return sum
}

func newMatrix(n int) []sparse {
	rows := make([]sparse, n)
	for i := range rows {
		rows[i] = sparse{}
	}
	return rows
}

func apply(matrix []sparse, x sparse) sparse {
	image := sparse{}
	for i, row := range matrix {
		image[i] = row.dot(x)
	}
	return image
}

// simplex returns the volume, and the gradients of the basis functions.
func simplex(m *mesh.Mesh, nodes []int32) (volume number, gradients [][3]number) {
	var edges [3][3]number
	for k := range edges {
		for a := range 3 {
			switch {
			case k < m.Dim():
				edges[k][a] = minus(num(m.Point(mesh.Nodes, int(nodes[k+1]))[a]), num(m.Point(mesh.Nodes, int(nodes[0]))[a]))
			case a == k:
				edges[k][a] = num(1)
			default:
				edges[k][a] = num(0)
			}
		}
	}
	cofactor := func(k, a int) number {
		p, q, b, c := edges[(k+1)%3], edges[(k+2)%3], (a+1)%3, (a+2)%3
		return minus(times(p[b], q[c]), times(p[c], q[b]))
	}
	determinant := num(0)
	for a := range 3 {
		determinant.Add(determinant, times(edges[0][a], cofactor(0, a)))
	}
	gradients = [][3]number{{num(0), num(0), num(0)}}
	for k := range m.Dim() {
		var g [3]number
		for a := range g {
			g[a] = over(cofactor(k, a), determinant)
			gradients[0][a] = minus(gradients[0][a], g[a])
		}
		gradients = append(gradients, g)
	}
	return over(determinant.Abs(determinant), num(float64(m.Dim()*(m.Dim()-1)))), gradients
}

// exact is a problem as a quadratic form in the values of its control cells.
type exact struct {
	config    *elliptic.Config
	cells     []int    // that carry a control
	volumes   []number // of those
	responses []sparse // the uncontrolled state, then the response to each control cell
	observe   []sparse
	gram      [][]number // of the misfit without control, and the responses
}

// newExact takes one boundary condition for the side x = 0, and one for the rest.
func newExact(c *elliptic.Config) *exact {
	m, n := c.Mesh, c.Mesh.Count(mesh.Nodes)
	sample := func(f mesh.Field, at mesh.Site) []float64 { return must(m.Sample(f, at)) }
	diffusion, reaction := sample(c.Equation.Diffusion, mesh.Cells), sample(c.Equation.Reaction, mesh.Cells)
	tracked, controlled := sample(c.Objective.Region, mesh.Cells), sample(c.Control.Region, mesh.Cells)
	source := sample(c.Equation.Source, mesh.Nodes)
	e := &exact{config: c, observe: newMatrix(n), responses: []sparse{{}}}
	matrix, corners := newMatrix(n), m.Dim()+1
	for cell := range m.Count(mesh.Cells) {
		if controlled[cell] != 0 {
			e.cells, e.volumes, e.responses = append(e.cells, cell), append(e.volumes, num(0)), append(e.responses, sparse{})
		}
		for k := range m.SimplicesPerCell() {
			all := m.Simplex(cell*m.SimplicesPerCell() + k)
			volume, g := simplex(m, all[:corners])
			for i, v := range all[:corners] {
				for j, w := range all[:corners] {
					mass := over(volume, num(float64(corners*(corners+1))))
					if i == j {
						mass = plus(mass, mass)
					}
					stiffness := plus(plus(times(g[i][0], g[j][0]), times(g[i][1], g[j][1])), times(g[i][2], g[j][2]))
					matrix[v].add(int(w), plus(times(times(stiffness, volume), num(diffusion[cell])), times(mass, num(reaction[cell]))))
					e.observe[v].add(int(w), times(mass, num(tracked[cell])))
					e.responses[0].add(int(v), times(mass, num(source[w])))
				}
				if controlled[cell] != 0 {
					share := over(volume, num(float64(corners)))
					e.responses[len(e.cells)].add(int(v), share)
					e.volumes[len(e.cells)-1] = plus(e.volumes[len(e.cells)-1], share)
				}
			}
		}
	}
	e.addBoundary(matrix)
	eliminate(matrix, e.responses)
	return e
}

func (e *exact) addBoundary(matrix []sparse) {
	m, fixed := e.config.Mesh, sparse{}
	constant := func(f mesh.Field) number {
		c, _ := f.(mesh.Constant)
		return num(float64(c))
	}
	for _, part := range e.config.Equation.Boundaries {
		for facet := range m.Count(mesh.Facets) {
			if (m.Point(mesh.Facets, facet)[0] == 0) != (part.Where != nil) {
				continue
			}
			nodes, _ := m.Facet(facet)
			share := over(num(m.FacetArea(facet)), num(float64(len(nodes))))
			for _, v := range nodes {
				if part.Dirichlet != nil {
					fixed[int(v)] = constant(part.Dirichlet)
				}
				e.responses[0].add(int(v), times(share, constant(part.Neumann)))
				mass := over(times(share, constant(part.Robin)), num(float64(len(nodes)+1)))
				matrix[v].add(int(v), mass)
				for _, w := range nodes {
					matrix[v].add(int(w), mass)
				}
			}
		}
	}
	for v, value := range fixed {
		matrix[v] = sparse{v: num(1)}
		for _, load := range e.responses {
			delete(load, v)
		}
		e.responses[0][v] = value
	}
}

// eliminate replaces each load by its solution.
func eliminate(matrix, loads []sparse) {
	for j, pivot := range matrix {
		for i := j + 1; i < len(matrix); i++ {
			if matrix[i][j] == nil {
				continue
			}
			factor := over(matrix[i][j], num(0).Neg(pivot[j]))
			for k, v := range pivot {
				matrix[i].add(k, times(factor, v))
			}
			delete(matrix[i], j)
			for _, load := range loads {
				load.add(i, times(factor, load.at(j)))
			}
		}
	}
	for _, x := range loads {
		for i, row := range slices.Backward(matrix) {
			load := x.at(i)
			x[i] = num(0)
			x[i] = over(minus(load, row.dot(x)), row[i])
		}
	}
}

// state returns that of a control with one value for each control cell.
func (e *exact) state(u []float64) []float64 {
	state := make([]float64, len(e.observe))
	for v := range state {
		sum := e.responses[0].at(v)
		for k, value := range u {
			sum = plus(sum, times(num(value), e.responses[k+1].at(v)))
		}
		state[v] = rounded(sum)
	}
	return state
}

func (e *exact) track(target []float64) {
	vectors := slices.Clone(e.responses)
	vectors[0] = sparse{}
	for v, value := range target {
		vectors[0][v] = minus(e.responses[0].at(v), num(value))
	}
	for _, a := range vectors {
		image, row := apply(e.observe, a), []number{}
		for _, b := range vectors {
			row = append(row, image.dot(b))
		}
		e.gram = append(e.gram, row)
	}
}

// objective scores a control with one value for each control cell.
func (e *exact) objective(u []float64) number {
	z, sum := append([]float64{1}, u...), num(0)
	for i, a := range z {
		row := num(0)
		for j, b := range z {
			row.Add(row, times(e.gram[i][j], num(b)))
		}
		sum.Add(sum, times(row, num(a/2)))
	}
	for k, v := range u {
		price := plus(times(num(e.config.Objective.L2/2), times(num(v), num(v))), times(num(e.config.Objective.L1), num(math.Abs(v))))
		sum.Add(sum, times(e.volumes[k], price))
	}
	return sum
}

// optimum tries all controls.
func (e *exact) optimum(values []float64) number {
	least, u := num(math.Inf(1)), make([]float64, len(e.cells))
	for code := range int(math.Pow(float64(len(values)), float64(len(u)))) {
		for k := range u {
			u[k], code = values[code%len(values)], code/len(values)
		}
		if value := e.objective(u); value.Cmp(least) < 0 {
			least = value
		}
	}
	return least
}
