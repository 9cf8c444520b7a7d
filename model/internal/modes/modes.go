// Package modes samples a model.Control on a mesh, and converts between modes,
// values and weights.
package modes

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model"
	"github.com/pdesur/pdesur/rounding"
)

// Table holds the modes of each cell. Cells with the same values and
// permissions form a class.
type Table struct {
	Layout pdesur.Layout
	Class  []int32 // nil if there is only one
	// For each class: the distinct allowed values, ascending, and the lowest
	// allowed mode with each; and the values of all modes.
	Sorted [][]float64
	modeOf [][]rounding.Mode
	values []float64
}

// column returns one value for a constant field, and else one for each cell.
func column(m *mesh.Mesh, f mesh.Field, key string) ([]float64, error) {
	if f == nil {
		return []float64{1}, nil
	}
	if c, ok := f.(mesh.Constant); ok && math.Abs(float64(c)) <= 1e100 {
		return []float64{float64(c)}, nil
	}
	values, err := m.Sample(f, mesh.Cells)
	return values, fault.In(key, err)
}

// Region returns 1 on the cells of a region and 0 elsewhere, or nil if the
// region is the whole mesh. An empty region is an error.
func Region(m *mesh.Mesh, f mesh.Field, key string) ([]float64, error) {
	inside, err := column(m, f, key)
	if err != nil || !slices.Contains(inside, 0) {
		return nil, err
	}
	for i, v := range inside {
		if v != 0 {
			inside[i] = 1
		}
	}
	if !slices.Contains(inside, 1) {
		return nil, fault.New(key, "the region is %w: it holds the centre of no cell; widen it, or refine the mesh", fault.ErrEmpty)
	}
	return inside, nil
}

// New samples a control.
func New(m *mesh.Mesh, c model.Control) (*Table, error) {
	n := len(c.Values)
	switch {
	case n < 2 || n > rounding.MaxModes || slices.Contains(c.Values, nil):
		return nil, fault.New("control.values", "there are %d values; give at least two, and at most %d", n, rounding.MaxModes)
	case c.Allowed != nil && len(c.Allowed) != n:
		return nil, fault.New("control.allowed", "there are %d entries for %d values; give one for each", len(c.Allowed), n)
	}
	region, err := Region(m, c.Region, "control.region")
	if err != nil {
		return nil, err
	}
	columns, cells := make([][]float64, 2*n), max(1, len(region))
	for i := range columns {
		field, key := mesh.Field(nil), fmt.Sprintf("control.allowed[%d]", i-n)
		if i < n {
			field, key = c.Values[i], fmt.Sprintf("control.values[%d]", i)
		} else if c.Allowed != nil {
			field = c.Allowed[i-n]
		}
		if columns[i], err = column(m, field, key); err != nil {
			return nil, err
		}
		cells = max(cells, len(columns[i]))
	}
	t := &Table{Layout: pdesur.Layout{Mesh: m, Modes: n, Rank: make([]float64, n)}}
	for i, values := range columns[:n] {
		for _, v := range values {
			t.Layout.Rank[i] += v / float64(len(values))
		}
		if t.Layout.Background == nil && slices.Min(values) == 0 && slices.Max(values) == 0 {
			t.Layout.Background = new(rounding.Mode(i))
		}
	}
	return t, t.classify(columns, region, cells)
}

// classify looks at the given number of cells, which is 1 if all are alike.
func (t *Table) classify(columns [][]float64, region []float64, cells int) error {
	n, l := t.Layout.Modes, &t.Layout
	classes, permissions := map[string]int32{}, map[string]int32{}
	row, key := make([]float64, 2*n), make([]byte, 16*n)
	var kinds []int32 // the rounding class of each class
	t.Class = make([]int32, cells)
	for cell := range cells {
		same := cell > 0
		for i, values := range columns {
			v := values[min(cell, len(values)-1)]
			if region != nil && region[cell] == 0 {
				v = 0
			} else if i >= n && v != 0 {
				v = 1
			}
			same, row[i] = same && v == row[i], v
		}
		if (region == nil || region[cell] != 0) && !slices.Contains(row[n:], 1) {
			return fault.New("control.allowed", "no mode is allowed in the cell at %s; allow one there, or leave the cell out of control.region", l.Mesh.Describe(mesh.Cells, cell))
		}
		if same {
			t.Class[cell] = t.Class[cell-1]
			continue
		}
		for i, v := range row {
			binary.LittleEndian.PutUint64(key[8*i:], math.Float64bits(v))
		}
		class, known := classes[string(key)]
		if !known {
			class = int32(len(kinds))
			classes[string(key)], kinds = class, append(kinds, t.addClass(row, permissions, key[8*n:]))
		}
		t.Class[cell] = class
	}
	if !slices.ContainsFunc(l.Allowed, func(allowed []bool) bool { return slices.Contains(allowed, false) }) {
		l.Allowed = nil
	}
	if l.Allowed != nil || region != nil {
		l.Class = make([]int32, l.Mesh.Count(mesh.Cells))
		for cell := range l.Class {
			l.Class[cell] = kinds[t.Class[min(cell, cells-1)]]
		}
	}
	if len(kinds) == 1 {
		t.Class = nil
	}
	return nil
}

// addClass returns the rounding class: the set of allowed modes, or -1 if it is empty.
func (t *Table) addClass(row []float64, permissions map[string]int32, key []byte) int32 {
	n := t.Layout.Modes
	t.values = append(t.values, row[:n]...)
	var order []rounding.Mode
	for mode, allowed := range row[n:] {
		if allowed != 0 {
			order = append(order, rounding.Mode(mode))
		}
	}
	slices.SortStableFunc(order, func(a, b rounding.Mode) int { return cmp.Compare(row[a], row[b]) })
	order = slices.CompactFunc(order, func(a, b rounding.Mode) bool { return row[a] == row[b] })
	sorted := make([]float64, max(1, len(order)))
	for k, mode := range order {
		sorted[k] = row[mode]
	}
	if t.Sorted, t.modeOf = append(t.Sorted, sorted), append(t.modeOf, order); order == nil {
		return -1
	}
	kind, known := permissions[string(key)]
	if !known {
		allowed := make([]bool, n)
		for mode := range allowed {
			allowed[mode] = row[n+mode] != 0
		}
		kind = int32(len(t.Layout.Allowed))
		permissions[string(key)], t.Layout.Allowed = kind, append(t.Layout.Allowed, allowed)
	}
	return kind
}

func (t *Table) class(cell int) int {
	if t.Class == nil {
		return 0
	}
	return int(t.Class[cell])
}

// Values returns the value of each mode in a cell.
func (t *Table) Values(cell int) []float64 {
	return t.values[t.class(cell)*t.Layout.Modes:][:t.Layout.Modes]
}

// Range returns the least and the greatest value allowed in a cell.
func (t *Table) Range(cell int) (low, high float64) {
	sorted := t.Sorted[t.class(cell)]
	return sorted[0], sorted[len(sorted)-1]
}

// Active reports whether a cell carries a control.
func (t *Table) Active(cell int) bool { return t.Layout.Class == nil || t.Layout.Class[cell] >= 0 }

// Expand sets u to the values of a control.
func (t *Table) Expand(u []float64, control []rounding.Mode) {
	parallel.For(len(u), parallel.Grain, func(lo, hi int) {
		modes, values := control[lo:hi], t.values
		out := u[lo:][:len(modes)]
		if t.Class == nil {
			for i, mode := range modes {
				out[i] = values[mode]
			}
			return
		}
		for i, mode := range modes {
			// A cell without control has the value zero in every mode.
			out[i] = values[int(t.Class[lo+i])*t.Layout.Modes+int(max(mode, 0))]
		}
	})
}

// Restrict returns a copy of u that is zero outside the control region.
func (t *Table) Restrict(u []float64) ([]float64, error) {
	if cells := t.Layout.Mesh.Count(mesh.Cells); len(u) != cells {
		return nil, fmt.Errorf("the control has %d values for %d cells", len(u), cells)
	}
	u = slices.Clone(u)
	for cell := range u {
		if !t.Active(cell) {
			u[cell] = 0
		}
	}
	return u, nil
}

// Weights writes each value of u as a mixture of the two allowed values next to it.
func (t *Table) Weights(u []float64) func(dst []float64, cells []int32) {
	return func(dst []float64, cells []int32) {
		n, sorted, modeOf, k := t.Layout.Modes, t.Sorted[0], t.modeOf[0], 0
		// The cells are scattered, so fetch all their values first, where the
		// processor can wait for many at once.
		clear(dst)
		for i, cell := range cells {
			dst[i*n] = u[cell]
		}
		for i, cell := range cells {
			if t.Class != nil {
				sorted, modeOf, k = t.Sorted[t.Class[cell]], t.modeOf[t.Class[cell]], 0
			}
			row := dst[i*n:][:n]
			v, share := row[0], 0.0
			for k > 0 && v < sorted[k] {
				k--
			}
			for k+1 < len(sorted) && v >= sorted[k+1] {
				k++
			}
			if row[0] = 0; k+1 < len(sorted) && v > sorted[k] {
				share = (v - sorted[k]) / (sorted[k+1] - sorted[k])
				row[modeOf[k+1]] = share
			}
			row[modeOf[k]] = 1 - share
		}
	}
}

// Given samples prescribed weights, and sets u to their mixture of the values.
func (t *Table) Given(u []float64, fields []mesh.Field) (func(dst []float64, cells []int32), error) {
	const key, tolerance = "relaxation.weights", 1e-5
	m, n := t.Layout.Mesh, t.Layout.Modes
	if len(fields) != n {
		return nil, fault.New(key, "there are %d weights for %d values; give one for each", len(fields), n)
	}
	columns := make([][]float64, n)
	for i, f := range fields {
		var err error
		if columns[i], err = m.Sample(f, mesh.Cells); err != nil {
			return nil, fault.In(fmt.Sprintf("%s[%d]", key, i), err)
		}
	}
	for cell := range u {
		if u[cell] = 0; !t.Active(cell) {
			continue
		}
		sum := 0.0
		for i, weights := range columns {
			barred := t.Layout.Allowed != nil && !t.Layout.Allowed[t.Layout.Class[cell]][i]
			if w := weights[cell]; w < -tolerance || barred && w > tolerance {
				return nil, fault.New(key, "mode %d has the weight %g at %s; it must not be negative, nor positive where the mode is barred", i, w, m.Describe(mesh.Cells, cell))
			} else if w < 0 || barred {
				weights[cell] = 0
			}
			sum += weights[cell]
		}
		if math.Abs(sum-1) > tolerance {
			return nil, fault.New(key, "the weights sum to %g at %s; they must sum to 1", sum, m.Describe(mesh.Cells, cell))
		}
		for i, v := range t.Values(cell) {
			columns[i][cell] /= sum
			u[cell] += columns[i][cell] * v
		}
	}
	return func(dst []float64, cells []int32) {
		for k, cell := range cells {
			for i, weights := range columns {
				dst[k*n+i] = weights[cell]
			}
		}
	}, nil
}

// Slopes sets the derivatives with respect to the weights, given the gradient in
// L² and the price of a value.
func (t *Table) Slopes(slopes, gradient []float64, price func(v float64) float64) {
	n := t.Layout.Modes
	prices := make([]float64, len(t.values))
	for i, v := range t.values {
		prices[i] = price(v)
	}
	parallel.For(len(gradient), parallel.Grain, func(lo, hi int) {
		for cell := lo; cell < hi; cell++ {
			volume, first, p := t.Layout.Mesh.Volume(cell), t.class(cell)*n, gradient[cell]
			out, price := slopes[cell*n:][:n], prices[first:][:n]
			for i, v := range t.values[first:][:n] {
				out[i] = volume * (p*v + price[i])
			}
		}
	})
}

// Interior returns what a check of the gradient needs: a control between the
// values, and the volume and the range of values of each cell.
func (t *Table) Interior() (u, volumes, ranges []float64) {
	for cell := range t.Layout.Mesh.Count(mesh.Cells) {
		low, high := t.Range(cell)
		u, volumes, ranges = append(u, 0.3*low+0.7*high), append(volumes, t.Layout.Mesh.Volume(cell)), append(ranges, high-low)
	}
	return u, volumes, ranges
}

// Largest sets dst to the largest size that the control can have in each cell.
func (t *Table) Largest(dst []float64) {
	parallel.For(len(dst), parallel.Grain, func(lo, hi int) {
		var size float64
		for cell := lo; cell < hi; cell++ {
			if cell == lo || t.Class != nil && t.Class[cell] != t.Class[cell-1] {
				low, high := t.Range(cell)
				size = max(-low, high)
			}
			dst[cell] = size
		}
	})
}
