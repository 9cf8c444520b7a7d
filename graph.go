package pdesur

import (
	"slices"

	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/rounding"
)

// graph knows which cells of one rounding grid are neighbours.
type graph struct {
	*gridSet
	level    int
	owner    []int32 // the grid cell of each mesh cell, or -1
	touching func(dst []int32, cell int) []int32
	lists    [][]int32 // the neighbours; nil on the last level, where the mesh knows them
}

func (g *gridSet) graph(level int) *graph {
	n := &graph{gridSet: g, level: level, owner: kernel.Make[int32](g.Mesh.Count(mesh.Cells)), touching: g.Mesh.Touching()}
	for i := 0; i < len(n.owner) && g.Class != nil; i++ {
		n.owner[i] = -1
	}
	parallel.For(g.Len(level), g.grain(level), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			for _, cell := range g.members(level, k) {
				n.owner[cell] = int32(k)
			}
		}
	})
	if level == g.Levels() && g.Mesh.Shape() != nil {
		return n
	}
	lists := make([][]int32, g.Len(level))
	parallel.For(len(lists), g.grain(level), func(lo, hi int) {
		var list []int32
		for k := lo; k < hi; k++ {
			list = n.neighbours(list[:0], int32(k))
			slices.Sort(list)
			lists[k] = slices.Clone(slices.Compact(list))
		}
	})
	n.lists = lists
	return n
}

// neighbours appends the cells that share a node with cell k.
func (g *graph) neighbours(dst []int32, k int32) []int32 {
	if g.lists != nil {
		return append(dst, g.lists[k]...)
	}
	for _, cell := range g.members(g.level, int(k)) {
		end := len(dst)
		dst = g.touching(dst, int(cell))
		for _, other := range dst[end:] {
			if owner := g.owner[other]; owner >= 0 && owner != k {
				dst[end] = owner
				end++
			}
		}
		dst = dst[:end]
	}
	return dst
}

// walker lists the cells around a cell. It serves one goroutine.
type walker struct {
	*graph
	seen       []bool
	ring, next []int32
}

// around returns cell k, and then the cells at most radius steps from it, in
// storage that the next call reuses.
func (w *walker) around(k int32, radius int) []int32 {
	if w.seen == nil {
		w.seen = make([]bool, w.Len(w.level))
	}
	w.ring, w.seen[k] = append(w.ring[:0], k), true
	for done := 0; radius > 0 && done < len(w.ring); radius-- {
		for end := len(w.ring); done < end; done++ {
			w.next = w.neighbours(w.next[:0], w.ring[done])
			for _, other := range w.next {
				if !w.seen[other] {
					w.ring, w.seen[other] = append(w.ring, other), true
				}
			}
		}
	}
	for _, other := range w.ring {
		w.seen[other] = false
	}
	return w.ring
}

// each calls body for the numbers below n, from several goroutines.
func (g *graph) each(n int, walkers *[parallel.MaxWorkers]*walker, body func(w *walker, i int)) {
	const grain = 512
	parallel.Run(parallel.Pieces(n, grain), func(worker, piece int) {
		if walkers[worker] == nil {
			walkers[worker] = &walker{graph: g}
		}
		for i := piece * grain; i < min(n, (piece+1)*grain); i++ {
			body(walkers[worker], i)
		}
	})
}

func (g *graph) allowed(k int32, mode rounding.Mode) bool {
	return g.Allowed == nil || g.Allowed[g.Class[g.members(g.level, int(k))[0]]][mode]
}

// median is Algorithm 3 of Leyffer, Manns and Winckler. A cell keeps its mode if
// the median is barred there.
func (g *graph) median(modes []rounding.Mode, radius int) []rounding.Mode {
	filtered := slices.Clone(modes)
	g.each(len(modes), new([parallel.MaxWorkers]*walker), func(w *walker, k int) {
		var buffer [32]rounding.Mode
		around := buffer[:0]
		for _, other := range w.around(int32(k), radius) {
			around = append(around, modes[other])
		}
		if mode := rounding.Median(around, modes[k], g.Rank); g.allowed(int32(k), mode) {
			filtered[k] = mode
		}
	})
	return filtered
}

// face is an interface with another cell, or with -1 for the cells without control.
type face struct {
	other int32
	area  float64
}

// faces returns the faces of each cell.
func (g *graph) faces() [][]face {
	faces := make([][]face, g.Len(g.level))
	room := make([]face, 2*g.Mesh.Dim()*len(faces))
	for k := range faces {
		faces[k], room = room[:0:2*g.Mesh.Dim()], room[2*g.Mesh.Dim():]
	}
	add := func(k, other int32, area float64) {
		if k < 0 || k == other || other < 0 && g.Background == nil {
			return
		}
		if i := slices.IndexFunc(faces[k], func(f face) bool { return f.other == other }); i >= 0 {
			faces[k][i].area += area
		} else {
			faces[k] = append(faces[k], face{other, area})
		}
	}
	g.Mesh.Faces(func(a, b int, area float64) {
		add(g.owner[a], g.owner[b], area)
		add(g.owner[b], g.owner[a], area)
	})
	return faces
}
