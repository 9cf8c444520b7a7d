package linalg

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/pdesur/pdesur/internal/parallel"
)

// Operator is a linear map: a matrix, a stencil or a preconditioner.
type Operator interface {
	// Apply sets dst to the image of x. The two do not overlap.
	Apply(dst, x []float64)
}

// CSR is a sparse matrix in compressed rows. It implements gonum's mat.Matrix.
type CSR struct {
	columns int
	start   []int
	index   []int32
	values  []float64
}

// rowGrain is the number of rows in a piece of parallel work.
const rowGrain = 2048

// NewCSR copies a matrix from the usual triple: row i has the entries
// data[indptr[i]:indptr[i+1]] in the columns indices[indptr[i]:indptr[i+1]].
// Columns may come in any order, and repeated ones are added.
func NewCSR(rows, columns int, indptr, indices []int, data []float64) (*CSR, error) {
	if rows < 0 || columns < 0 || max(rows, columns) > math.MaxInt32 {
		return nil, fmt.Errorf("linalg: a matrix cannot be %d by %d", rows, columns)
	}
	rises := len(indptr) == rows+1 && indptr[0] == 0 && slices.IsSorted(indptr)
	if !rises || indptr[rows] != len(indices) || len(data) != len(indices) {
		return nil, errors.New("linalg: " +
			"indptr must have rows+1 entries that rise from 0 to the length of indices and data")
	}
	for _, j := range indices {
		if j < 0 || j >= columns {
			return nil, fmt.Errorf("linalg: column %d is outside a matrix with %d columns", j, columns)
		}
	}
	return Build(rows, columns, func(i int, row *Row) {
		for k := indptr[i]; k < indptr[i+1]; k++ {
			row.Add(int32(indices[k]), data[k])
		}
	}), nil
}

// Row collects the entries of one row for [Build].
type Row struct {
	place  []int32 // of each column in index, plus one; zero if absent
	index  []int32
	values []float64
}

// Add adds v to the entry in a column. An entry that is zero is still stored.
func (r *Row) Add(column int32, v float64) {
	if at := r.place[column]; at > 0 {
		r.values[at-1] += v
		return
	}
	r.index, r.values = append(r.index, column), append(r.values, v)
	r.place[column] = int32(len(r.index))
}

// Build makes a matrix by calling fill once for each row, from several goroutines.
func Build(rows, columns int, fill func(i int, row *Row)) *CSR {
	a := &CSR{columns: columns, start: make([]int, rows+1)}
	pieces := make([]CSR, parallel.Pieces(rows, rowGrain))
	type workspace struct {
		row   Row
		piece CSR
	}
	var scratch [parallel.MaxWorkers]*workspace
	// Each piece of rows is built apart, since its place is not known before all are.
	parallel.Run(len(pieces), func(worker, p int) {
		if scratch[worker] == nil {
			scratch[worker] = &workspace{row: Row{place: make([]int32, columns)}}
		}
		row, out := &scratch[worker].row, &scratch[worker].piece
		out.index, out.values = out.index[:0], out.values[:0]
		for i := p * rowGrain; i < min(rows, (p+1)*rowGrain); i++ {
			row.index, row.values = row.index[:0], row.values[:0]
			fill(i, row)
			slices.Sort(row.index)
			for _, j := range row.index {
				out.index, out.values = append(out.index, j), append(out.values, row.values[row.place[j]-1])
				row.place[j] = 0
			}
			a.start[i+1] = len(row.index)
		}
		pieces[p].index, pieces[p].values = slices.Clone(out.index), slices.Clone(out.values)
	})
	for i := range rows {
		a.start[i+1] += a.start[i]
	}
	a.index, a.values = make([]int32, a.start[rows]), make([]float64, a.start[rows])
	parallel.Run(len(pieces), func(_, p int) {
		copy(a.index[a.start[p*rowGrain]:], pieces[p].index)
		copy(a.values[a.start[p*rowGrain]:], pieces[p].values)
	})
	return a
}

// Triple returns a copy of the matrix in the form that [NewCSR] takes.
func (a *CSR) Triple() (indptr, indices []int, data []float64) {
	indices = make([]int, len(a.index))
	for k, j := range a.index {
		indices[k] = int(j)
	}
	return slices.Clone(a.start), indices, slices.Clone(a.values)
}

// Dims returns the numbers of rows and columns.
func (a *CSR) Dims() (rows, columns int) { return len(a.start) - 1, a.columns }

// At returns an entry. It panics outside the matrix.
func (a *CSR) At(i, j int) float64 {
	if j < 0 || j >= a.columns {
		panic(mat.ErrColAccess)
	}
	if k := a.Position(i, j); k >= 0 {
		return a.values[k]
	}
	return 0
}

// T returns the transpose as a view.
func (a *CSR) T() mat.Matrix { return mat.Transpose{Matrix: a} }

// Values returns the stored entries, row after row. It is not a copy.
func (a *CSR) Values() []float64 { return a.values }

// Position returns the index of an entry in Values, or -1 if it is not stored.
func (a *CSR) Position(i, j int) int {
	if k, ok := slices.BinarySearch(a.index[a.start[i]:a.start[i+1]], int32(j)); ok {
		return a.start[i] + k
	}
	return -1
}

// Row returns the stored columns of a row, ascending, and their values, and the
// index of the first in Values. They are not copies.
func (a *CSR) Row(i int) (columns []int32, values []float64, first int) {
	lo, hi := a.start[i], a.start[i+1]
	return a.index[lo:hi], a.values[lo:hi], lo
}

// Apply sets dst to A·x.
func (a *CSR) Apply(dst, x []float64) {
	parallel.For(len(a.start)-1, rowGrain, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			dst[i] = a.rowDot(i, x)
		}
	})
}

func (a *CSR) rowDot(i int, x []float64) (sum float64) {
	values := a.values[a.start[i]:a.start[i+1]]
	for k, j := range a.index[a.start[i]:][:len(values)] {
		sum += values[k] * x[j]
	}
	return sum
}

// rowDifferences returns Σⱼ aᵢⱼ·(xⱼ − xᵢ).
func (a *CSR) rowDifferences(i int, x []float64) (sum float64) {
	values, own := a.values[a.start[i]:a.start[i+1]], x[i]
	for k, j := range a.index[a.start[i]:][:len(values)] {
		sum += values[k] * (x[j] - own)
	}
	return sum
}

// Transpose returns the transpose as a new matrix.
func (a *CSR) Transpose() *CSR {
	rows := len(a.start) - 1
	t := &CSR{
		columns: rows, start: make([]int, a.columns+1),
		index: make([]int32, len(a.index)), values: make([]float64, len(a.index)),
	}
	// A counting sort by column.
	for _, j := range a.index {
		t.start[j+1]++
	}
	for j := range a.columns {
		t.start[j+1] += t.start[j]
	}
	next := slices.Clone(t.start)
	for i := range rows {
		for k := a.start[i]; k < a.start[i+1]; k++ {
			at := &next[a.index[k]]
			t.index[*at], t.values[*at] = int32(i), a.values[k]
			*at++
		}
	}
	return t
}

// Product returns A·B.
func Product(a, b *CSR) *CSR {
	return Build(len(a.start)-1, b.columns, func(i int, row *Row) {
		for k := a.start[i]; k < a.start[i+1]; k++ {
			columns, values, _ := b.Row(int(a.index[k]))
			for l, j := range columns {
				row.Add(j, a.values[k]*values[l])
			}
		}
	})
}
