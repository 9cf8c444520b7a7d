package linalg

import (
	"fmt"
	"math"
	"slices"

	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
)

// Poisson solves
//
//	Σₐ weights[a]·(2y − y₊ₐ − y₋ₐ) + shift·y = b
//
// at the inner nodes of a two- or three-dimensional grid, with y = 0 on its
// boundary. Vectors hold all nodes, the first axis running fastest. It
// transforms along all axes but the last, and solves tridiagonal systems there.
type Poisson struct {
	sines         []*sine
	width, layers int // nodes in a layer of the last axis; cells along that axis
	scale         float64
	// Each frequency's pivots converge along the last axis, the high ones
	// quickly. A layer stores those up to the last that has not converged.
	pivots  [][]float64
	limit   []float64
	strip   int
	scratch [parallel.MaxWorkers][]float64

	x                     []float64
	rows, columns, strips func(worker, task int)
}

// PoissonFits reports whether [Poisson] takes these numbers of cells: two or
// three, each at least 2, and all but the last a product of primes up to 13.
func PoissonFits(cells []int) bool {
	return (len(cells) == 2 || len(cells) == 3) && slices.Min(cells) >= 2 &&
		!slices.ContainsFunc(cells[:len(cells)-1], func(n int) bool { return radices(n) == nil })
}

// NewPoisson prepares a solver for the given number of cells along each axis.
func NewPoisson(cells []int, weights []float64, shift float64) (*Poisson, error) {
	last := len(cells) - 1
	if !PoissonFits(cells) || len(weights) != len(cells) || !(slices.Min(weights) > 0 && shift >= 0) {
		return nil, fmt.Errorf("the fast Poisson solver cannot take %v cells with the weights %v", cells, weights)
	}
	p := &Poisson{layers: cells[last], scale: 1 / weights[last]}
	excess := []float64{shift / weights[last]} // of each frequency's diagonal over 2
	for a, n := range cells[:last] {
		p.sines = append(p.sines, newSine(n))
		p.scale /= float64(2 * n)
		next := make([]float64, 0, (n+1)*len(excess))
		for k := range n + 1 {
			s := 2 * math.Sin(math.Pi*float64(k)/float64(2*n))
			for _, e := range excess {
				next = append(next, e+s*s*weights[a]/weights[last])
			}
		}
		excess = next
	}
	p.width = len(excess)
	p.strip = min(1024, max(128, p.width/16*8))
	p.factor(excess)
	p.rows, p.columns, p.strips = p.transformRows, p.transformColumns, p.solveStrip
	return p, nil
}

// factor tracks each pivot's distance from one, which keeps the digits of the
// lowest frequencies.
func (p *Poisson) factor(excess []float64) {
	p.limit = make([]float64, p.width)
	distance := make([]float64, p.width)
	for k, e := range excess {
		p.limit[k] = 1 / (1 + e/2 + math.Sqrt(e*(1+e/4)))
		distance[k] = 1
	}
	p.pivots = make([][]float64, p.layers)
	for j, open := 1, p.width; j < p.layers; j++ {
		row := make([]float64, open)
		for k := range row {
			t := excess[k] + distance[k]
			row[k] = 1 / (1 + t)
			distance[k] = t * row[k]
		}
		for open > 0 && math.Abs(row[open-1]-p.limit[open-1]) <= 4e-16*p.limit[open-1] {
			open--
		}
		p.pivots[j] = row
	}
}

// Apply sets dst to the solution for the right-hand side b, which makes the
// solver a preconditioner.
func (p *Poisson) Apply(dst, b []float64) {
	copy(dst, b)
	p.Solve(dst)
}

// Solve replaces the right-hand side x by the solution. It ignores the entries
// of boundary nodes and sets them to zero. It does not allocate.
func (p *Poisson) Solve(x []float64) {
	p.x = x[:p.width*(p.layers+1)]
	clear(p.x[:p.width])
	clear(p.x[p.width*p.layers:])
	stride := p.sines[0].n + 1
	if len(p.sines) == 2 {
		for j := 1; j < p.layers; j++ {
			clear(p.x[j*p.width:][:stride])
			clear(p.x[(j+1)*p.width-stride:][:stride])
		}
	}
	p.transform()
	parallel.Run(parallel.Pieces(p.width-1, p.strip), p.strips)
	p.transform()
	// Rounding leaks between the lanes of a transform.
	clear(p.x[:p.width])
	p.x = nil
}

func (p *Poisson) transform() {
	if len(p.sines) == 1 {
		parallel.Run(parallel.Pieces(p.layers, p.rowsPerTask()), p.rows)
	} else {
		parallel.Run(p.layers-1, p.columns)
	}
}

func (p *Poisson) rowsPerTask() int { return kernel.Lanes * max(1, 1024/p.sines[0].n) }

func (p *Poisson) buffers(worker int) (in, out []float64) {
	size := (max(p.sines[0].n, p.sines[len(p.sines)-1].n) + 2) * kernel.Lanes
	if p.scratch[worker] == nil {
		p.scratch[worker] = make([]float64, 2*size)
	}
	return p.scratch[worker][:size], p.scratch[worker][size:]
}

func (p *Poisson) transformRows(worker, task int) {
	first := task * p.rowsPerTask()
	p.alongRows(worker, p.x[first*p.width:], min(p.rowsPerTask(), p.layers-first))
}

func (p *Poisson) alongRows(worker int, x []float64, rows int) {
	in, out := p.buffers(worker)
	s := p.sines[0]
	for first := 0; first < rows; first += kernel.Lanes {
		block, count := x[first*(s.n+1):], min(kernel.Lanes, rows-first)
		kernel.Gather(in, block, s.n+1, count, s.n)
		s.transform(out, in)
		kernel.Scatter(block, out, s.n+1, count, s.n)
		for r := range count {
			block[r*(s.n+1)+s.n] = 0
		}
	}
}

// transformColumns transforms one inner layer of a 3-D grid along both its axes.
func (p *Poisson) transformColumns(worker, task int) {
	in, out := p.buffers(worker)
	layer, stride, s := p.x[(task+1)*p.width:][:p.width], p.sines[0].n+1, p.sines[1]
	p.alongRows(worker, layer, s.n)
	clear(layer[:stride])
	for first := 1; first < stride-1; first += kernel.Lanes {
		count := min(kernel.Lanes, stride-1-first)
		if count < kernel.Lanes {
			clear(in)
		}
		for j := 1; j < s.n; j++ {
			copy(in[j*kernel.Lanes:], layer[j*stride+first:][:count])
		}
		s.transform(out, in)
		for j := 1; j < s.n; j++ {
			copy(layer[j*stride+first:][:count], out[j*kernel.Lanes:])
		}
	}
}

func (p *Poisson) solveStrip(_, task int) {
	lo, hi := task*p.strip, min(p.width-1, (task+1)*p.strip)
	for j := 1; j < p.layers; j++ {
		row, previous, mid := p.x[j*p.width:], p.x[(j-1)*p.width:], min(hi, max(lo, len(p.pivots[j])))
		if mid > lo {
			kernel.Eliminate(row[lo:mid], previous[lo:], p.pivots[j][lo:], p.scale)
		}
		kernel.Eliminate(row[mid:hi], previous[mid:], p.limit[mid:], p.scale)
	}
	for j := p.layers - 2; j > 0; j-- {
		row, next, mid := p.x[j*p.width:], p.x[(j+1)*p.width:], min(hi, max(lo, len(p.pivots[j])))
		if mid > lo {
			kernel.Substitute(row[lo:mid], next[lo:], p.pivots[j][lo:])
		}
		kernel.Substitute(row[mid:hi], next[mid:], p.limit[mid:])
	}
}
