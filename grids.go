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
			parallel.For(g.Len(level), g.grain(level), func(lo, hi int) { g.integrate(sums, level, lo, hi) })
			continue
		}
		child := 0
		for k := range g.Len(level) {
			sum := sums[k*width:][:width]
			for end := g.Start(level, k+1); g.Start(level+1, child) < end; child++ {
				for i, v := range g.pyramid[level+1][child*width:][:width] {
					sum[i] += v
				}
			}
		}
	}
}

// integrate adds the weights of the control cells to the cells lo to hi of a grid.
func (g *gridSet) integrate(sums []float64, level, lo, hi int) {
	const batch = 256
	m, k, end := g.Modes, lo, g.Start(level, lo+1)
	rows := make([]float64, batch*m)
	for at, stop := g.Start(level, lo), g.Start(level, hi); at < stop; {
		cells := g.Sequence()[at:min(stop, at+batch)]
		g.weights(rows[:len(cells)*m], cells)
		for i, cell := range cells {
			if at == end {
				k++
				end = g.Start(level, k+1)
			}
			sum, volume := sums[k*(m+1):][:m+1], g.volume(cell)
			for j, weight := range rows[i*m:][:m] {
				sum[j] += weight * volume
			}
			sum[m] += volume
			at++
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
		const batch = 512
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

// spread gives each control cell the mode of its cell in a grid.
func (g *gridSet) spread(control []rounding.Mode, level int, modes []rounding.Mode) {
	parallel.For(len(modes), g.grain(level), func(lo, hi int) {
		if level == g.Levels() {
			for i, cell := range g.Sequence()[lo:hi] {
				control[cell] = modes[lo+i]
			}
			return
		}
		for k := lo; k < hi; k++ {
			mode := modes[k]
			for _, cell := range g.members(level, k) {
				control[cell] = mode
			}
		}
	})
}

// perimeter measures the interfaces of a control.
func (g *gridSet) perimeter(control []rounding.Mode) (sum float64) {
	g.Mesh.Faces(func(a, b int, area float64) {
		if x, y := control[a], control[b]; x != y {
			if min(x, y) != rounding.None || g.Background != nil && max(x, y) != *g.Background {
				sum += area
			}
		}
	})
	return sum
}
