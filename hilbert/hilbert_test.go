package hilbert

import (
	"fmt"
	"slices"
	"testing"

	oracle "gonum.org/v1/gonum/spatial/curve"
	"pgregory.net/rapid"

	"github.com/pdesur/pdesur/internal/seeded"
)

func box(shape ...int) Cells {
	c, size := Cells{Dim: len(shape), Count: 1, Shape: shape}, [3]int{1, 1, 1}
	for a, n := range shape {
		c.Count, c.High[a], size[a] = c.Count*n, float64(n), n
	}
	c.Centre = func(i int) [3]float64 {
		return [3]float64{float64(i%size[0]) + 0.5, float64(i/size[0]%size[1]) + 0.5, float64(i/size[0]/size[1]) + 0.5}
	}
	return c
}

func finest(g *Grids) []int32 {
	walk := g.Walk(g.Levels())
	if walk == nil {
		return g.Sequence()
	}
	for i, k := range walk {
		walk[i] = g.Sequence()[k]
	}
	return walk
}

func TestSquareMatchesGonum(t *testing.T) {
	for level := 1; level <= 6; level++ {
		n := 1 << level
		reference, err := oracle.NewHilbert2D(level)
		if err != nil {
			t.Fatal(err)
		}
		for position, cell := range New(box(n, n), Hilbert).Sequence() {
			at := []int{int(cell) % n, int(cell) / n}
			if reference.Pos([]int{n - 1, 0}) != n*n-1 { // gonum's curve ends at high y on some levels
				slices.Reverse(at)
			}
			if want := reference.Pos(at); want != position {
				t.Fatalf("level %d: cell %d is at %d, want %d", level, cell, position, want)
			}
		}
	}
}

func TestStepsGoToNeighbours(t *testing.T) {
	for _, c := range []struct {
		order Order
		shape []int
	}{{Hilbert, []int{32, 32}}, {Hilbert, []int{16, 16, 16}}, {Hilbert, []int{8}}, {Snake, []int{7, 5}}, {Snake, []int{4, 3, 5}}, {Snake, []int{4, 4, 4}}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			cells := box(c.shape...)
			path := finest(New(cells, c.order))
			for i := 1; i < len(path); i++ {
				p, q := cells.Centre(int(path[i-1])), cells.Centre(int(path[i]))
				if (p[0]-q[0])*(p[0]-q[0])+(p[1]-q[1])*(p[1]-q[1])+(p[2]-q[2])*(p[2]-q[2]) != 1 {
					t.Fatalf("%v on %v jumps from %v to %v", c.order, c.shape, p, q)
				}
			}
			if c.order == Hilbert {
				cells.Shape = nil
				if path[0] != 0 || int(path[len(path)-1]) != c.shape[0]-1 || !slices.Equal(path, New(cells, Hilbert).Sequence()) {
					t.Errorf("%v: wrong ends, or sorting by key disagrees with the tables", c.shape)
				}
			}
		})
	}
}

func TestGridsAreNestedAndKeepClassesApart(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		cells := box(rapid.SliceOfN(rapid.IntRange(1, 9), 1, 3).Draw(t, "shape")...)
		cells.Class = rapid.SliceOfN(rapid.Int32Range(-1, 2), cells.Count, cells.Count).Draw(t, "class")
		g := New(cells, Order(rapid.IntRange(0, 3).Draw(t, "order")))
		var want []int32
		for i, class := range cells.Class {
			if class >= 0 {
				want = append(want, int32(i))
			}
		}
		if !slices.Equal(slices.Sorted(slices.Values(finest(g))), want) {
			t.Fatalf("the last grid is %v", finest(g))
		}
		for level := 1; level < g.Levels(); level++ {
			child := 0
			for k := range g.Len(level) {
				for g.Start(level+1, child) < g.Start(level, k) {
					child++
				}
				run := g.Sequence()[g.Start(level, k):g.Start(level, k+1)]
				if g.Start(level+1, child) != g.Start(level, k) ||
					slices.ContainsFunc(run, func(c int32) bool { return cells.Class[c] != cells.Class[run[0]] }) {
					t.Fatalf("cell %d of level %d", k, level)
				}
			}
		}
	})
}

func Example() {
	square := Cells{Dim: 2, Count: 16, Shape: []int{4, 4}}
	for _, order := range []Order{Hilbert, Morton} {
		grids := New(square, order)
		fmt.Println(order, grids.Len(1), grids.Len(2), grids.Sequence())
	}
	// Output:
	// hilbert 4 16 [0 1 5 4 8 12 13 9 10 14 15 11 7 6 2 3]
	// morton 4 16 [0 1 4 5 2 3 6 7 8 9 12 13 10 11 14 15]
}
