package pdesur

import (
	"context"
	"slices"

	"github.com/pdesur/pdesur/hilbert"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/rounding"
)

// gridSet is the rounding grids of a layout, and the weights averaged on them.
type gridSet struct {
	Layout
	*hilbert.Grids
	weights func(dst []float64, cells []int32)
	// pyramid holds, for each level but the last, the integral of each weight
	// over each cell, followed by the cell's volume. On a box, volumes count
	// control cells, so that ties are exact.
	pyramid [][]float64
	unit    float64
}

// batch is the number of cells whose weights are fetched at once.
const batch = 256

func newGridSet(layout Layout, order hilbert.Order, weights func([]float64, []int32)) *gridSet {
	m := layout.Mesh
	cells := hilbert.Cells{
		Dim: m.Dim(), Count: m.Count(mesh.Cells), Shape: m.Shape(), Class: layout.Class,
		Centre: func(cell int) [3]float64 { return m.Point(mesh.Cells, cell) },
	}
	cells.Low, cells.High = m.Bounds()
	g := &gridSet{Layout: layout, Grids: hilbert.New(cells, order), weights: weights, unit: 1}
	if g.pyramid = make([][]float64, g.Levels()); m.Volumes() == nil {
		g.unit = m.Volume(0)
	}
	return g
}

func (g *gridSet) volume(cell int32) float64 {
	if volumes := g.Mesh.Volumes(); volumes != nil {
		return volumes[cell]
	}
	return 1
}

// members returns the control cells in cell k of a grid.
func (g *gridSet) members(level, k int) []int32 {
	return g.Sequence()[g.Start(level, k):g.Start(level, k+1)]
}

// grain returns the number of a grid's cells that make a piece of parallel work.
func (g *gridSet) grain(level int) int { return 1 + parallel.Grain*g.Len(level)/len(g.Sequence()) }

// average builds the pyramid from a level down.
func (g *gridSet) average(top int) {
	top = min(top, g.Levels()-1)
	width := g.Modes + 1
	for level := top; level >= 1; level-- {
		sums := kernel.Make[float64](g.Len(level) * width)
		g.pyramid[level] = sums
		if level == top {
			var rows parallel.Scratch[float64]
			n, grain := g.Len(level), g.grain(level)
			parallel.Run(parallel.Pieces(n, grain), func(worker, piece int) {
				g.integrate(sums, rows.Get(worker, batch*g.Modes), level, piece*grain, min(n, (piece+1)*grain))
			})
			continue
		}
		child := 0
		for k := range g.Len(level) {
			first := child
			for end := g.Start(level, k+1); g.Start(level+1, child) < end; {
				child++
			}
			addRows(sums[k*width:][:width], g.pyramid[level+1][first*width:child*width])
		}
	}
}

// integrate adds the weights of the control cells to the cells lo to hi of a grid.
// It overwrites rows, which has room for a batch.
func (g *gridSet) integrate(sums, rows []float64, level, lo, hi int) {
	m, k, end, volumes := g.Modes, lo, g.Start(level, lo+1), g.Mesh.Volumes()
	for at, stop := g.Start(level, lo), g.Start(level, hi); at < stop; {
		cells := g.Sequence()[at:min(stop, at+batch)]
		g.weights(rows[:len(cells)*m], cells)
		if volumes != nil {
			for i, cell := range cells {
				kernel.Combine(rows[i*m:][:m], volumes[cell], rows[i*m:], 0, rows[i*m:])
			}
		}
		for rest := rows; len(cells) > 0; {
			if at == end {
				k++
				end = g.Start(level, k+1)
			}
			n, sum := min(end-at, len(cells)), sums[k*(m+1):][:m+1]
			addRows(sum[:m], rest[:n*m])
			for _, cell := range cells[:n] {
				sum[m] += g.volume(cell)
			}
			at, cells, rest = at+n, cells[n:], rest[n*m:]
		}
	}
}

// addRows adds to sum the rows of a matrix with that many columns.
func addRows(sum, rows []float64) {
	m := len(sum)
	for ; len(rows) >= 4*m; rows = rows[4*m:] {
		a, b, c, d := rows[:m], rows[m:][:m], rows[2*m:][:m], rows[3*m:][:m]
		for j := range sum {
			sum[j] += (a[j] + b[j]) + (c[j] + d[j])
		}
	}
	for ; len(rows) > 0; rows = rows[m:] {
		for j, v := range rows[:m] {
			sum[j] += v
		}
	}
}

// gather sets w to the weights of the cells that are visited in steps lo to hi.
func (g *gridSet) gather(w *rounding.Weights, level int, walk []int32, lo, hi int) {
	m, n, finest := g.Modes, hi-lo, level == g.Levels()
	w.Values = slices.Grow(w.Values[:0], n*m)[:n*m]
	if !finest || g.Mesh.Volumes() != nil {
		w.Volumes = slices.Grow(w.Volumes[:0], n)[:n]
	}
	if g.Allowed != nil {
		w.Allowed = slices.Grow(w.Allowed[:0], n*m)[:n*m]
	}
	if finest && walk == nil {
		g.weights(w.Values, g.Sequence()[lo:hi])
		if w.Volumes == nil && w.Allowed == nil {
			return
		}
	}
	for i := range n {
		k := lo + i
		if walk != nil {
			k = int(walk[k])
		}
		row, cells := w.Values[i*m:][:m], g.members(level, k)
		switch {
		case !finest:
			sums := g.pyramid[level][k*(m+1):][:m+1]
			for j := range row {
				row[j] = sums[j] / sums[m]
			}
			w.Volumes[i] = sums[m]
		case walk != nil:
			g.weights(row, cells)
		}
		if finest && w.Volumes != nil {
			w.Volumes[i] = g.volume(cells[0])
		}
		if w.Allowed != nil {
			copy(w.Allowed[i*m:], g.Allowed[g.Class[cells[0]]])
		}
	}
}

// round rounds on one grid. The result's control is in the order of the grid's cells.
func (g *gridSet) round(ctx context.Context, level int, options rounding.Options) (*rounding.Result, error) {
	n, walk, w := g.Len(level), g.Walk(level), rounding.Weights{Modes: g.Modes}
	var r *rounding.Result
	if options.Method == rounding.SUR || options.Method == rounding.SURVC {
		stream := rounding.NewSumUp(g.Modes, options.Method == rounding.SURVC)
		r = &rounding.Result{Status: rounding.OK, Control: kernel.Make[rounding.Mode](n)}
		for lo := 0; lo < n; lo += batch {
			g.gather(&w, level, walk, lo, min(n, lo+batch))
			stream.Round(r.Control[lo:min(n, lo+batch)], w)
		}
		r.Gap, r.Bound = stream.Gap()*g.unit, stream.Bound()*g.unit
	} else {
		var err error
		if r, err = rounding.Round(ctx, g.timed(level, walk), options); err != nil || r.Control == nil {
			return r, err
		}
	}
	if walk != nil {
		for i, mode := range slices.Clone(r.Control) {
			r.Control[walk[i]] = mode
		}
	}
	return r, nil
}

// timed returns all weights of a grid, with true volumes, as rules need them.
func (g *gridSet) timed(level int, walk []int32) rounding.Weights {
	low, _ := g.Mesh.Bounds()
	w := rounding.Weights{Modes: g.Modes, Start: low[0]}
	g.gather(&w, level, walk, 0, g.Len(level))
	if w.Volumes == nil {
		w.Volumes = slices.Repeat([]float64{1}, g.Len(level))
	}
	kernel.Combine(w.Volumes, g.unit, w.Volumes, 0, w.Volumes)
	return w
}

// blank returns a control without any mode.
func (g *gridSet) blank() []rounding.Mode {
	control := kernel.Make[rounding.Mode](g.Mesh.Count(mesh.Cells))
	for i := 0; i < len(control) && g.Class != nil; i++ {
		control[i] = rounding.None
	}
	return control
}

// spread gives each control cell the mode of its cell in a grid. The control must
// be blank, or have been spread from this grid or a coarser one.
func (g *gridSet) spread(control []rounding.Mode, level int, modes []rounding.Mode) {
	parallel.For(len(modes), g.grain(level), func(lo, hi int) {
		if level == g.Levels() {
			for i, cell := range g.Sequence()[lo:hi] {
				control[cell] = modes[lo+i]
			}
			return
		}
		for k := lo; k < hi; k++ {
			if mode, cells := modes[k], g.members(level, k); control[cells[0]] != mode {
				for _, cell := range cells {
					control[cell] = mode
				}
			}
		}
	})
}

// perimeter measures the interfaces of a control.
func (g *gridSet) perimeter(control []rounding.Mode) (sum float64) {
	counts := func(x, y rounding.Mode) bool {
		return x != y && (min(x, y) != rounding.None || g.Background != nil && max(x, y) != *g.Background)
	}
	shape := g.Mesh.Shape()
	if shape == nil {
		g.Mesh.Faces(func(a, b int, area float64) {
			if counts(control[a], control[b]) {
				sum += area
			}
		})
	}
	// On a box, the neighbour along an axis is a fixed number of cells further.
	low, high := g.Mesh.Bounds()
	stride := 1
	for axis, n := range shape {
		faces := parallel.Sum(len(control), 4*parallel.Grain, func(lo, hi int) (faces float64) {
			for block := lo / (n * stride) * n * stride; block < hi; block += n * stride {
				from := max(lo, block)
				to := max(from, min(hi, block+(n-1)*stride))
				next := control[min(from+stride, len(control)):][:to-from]
				for i, mode := range control[from:to] {
					if mode != next[i] && counts(mode, next[i]) {
						faces++
					}
				}
			}
			return faces
		})
		sum, stride = sum+faces*(g.unit/((high[axis]-low[axis])/float64(n))), stride*n
	}
	return sum
}
