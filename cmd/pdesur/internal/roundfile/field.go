package roundfile

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/table"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/rounding"
)

// field is a problem that has nothing but given values to round.
type field struct {
	layout pdesur.Layout
	u      []float64
	order  []int // the modes, by value
}

func (f *field) Layout() pdesur.Layout { return f.layout }

func (f *field) Evaluate(context.Context, []rounding.Mode) (pdesur.Score, error) {
	return pdesur.Score{}, nil
}

func (f *field) Relax(context.Context, *pdesur.Monitor) (*pdesur.Relaxation, error) {
	values, m := f.layout.Rank, f.layout.Modes
	return &pdesur.Relaxation{Given: true, Weights: func(dst []float64, cells []int32) {
		clear(dst)
		for i, cell := range cells {
			k, _ := slices.BinarySearchFunc(f.order[1:m-1], f.u[cell], func(mode int, v float64) int {
				return cmp.Compare(values[mode], v)
			})
			low, high := f.order[k], f.order[k+1]
			share := min(1, max(0, (f.u[cell]-values[low])/(values[high]-values[low])))
			dst[i*m+low], dst[i*m+high] = 1-share, share
		}
	}}, nil
}

func newField(a *table.Array, values []float64) (*field, error) {
	sorted := slices.Compact(slices.Sorted(slices.Values(values)))
	low, high := sorted[0], sorted[len(sorted)-1]
	if len(sorted) != len(values) || len(values) < 2 || len(values) > rounding.MaxModes || !(high-low < 1e100) {
		return nil, fault.New("--values", "give 2 to %d finite values, all different", rounding.MaxModes)
	}
	if err := a.Check(); err != nil {
		return nil, err
	}
	f := &field{layout: pdesur.Layout{Modes: len(values), Rank: values}, u: a.Values}
	for _, v := range sorted {
		f.order = append(f.order, slices.Index(values, v))
	}
	for i, v := range f.u {
		if a.Image {
			f.u[i] = low + v*(high-low)
		} else if slack := table.Tolerance * (high - low); v < low-slack || v > high+slack {
			return nil, fmt.Errorf("row %d has the entry %g, which is not between %g and %g; "+
				"correct it, or widen --values", 1+i/(len(f.u)/a.Shape[0]), v, low, high)
		}
	}
	shape := slices.Clone(a.Shape)
	slices.Reverse(shape)
	var intervals [][2]float64
	for _, n := range shape {
		intervals = append(intervals, [2]float64{0, float64(n)})
	}
	var err error
	f.layout.Mesh, err = mesh.NewBox(intervals, shape)
	return f, err
}

// roundField gives every entry the size 1.
func (q *Request) roundField(ctx context.Context, a *table.Array) (*Result, error) {
	values := q.Values
	if len(values) == 0 {
		values = []float64{0, 1}
	}
	switch {
	case q.Time != "" || q.Columns != nil:
		return nil, fault.New("--values", "--time and --columns are for tables of weights; "+
			"remove them to round a field")
	case len(a.Shape) > 3 || q.Suffix == ".png" && len(a.Shape) != 2 || q.Suffix == ".csv" && len(a.Shape) > 2:
		return nil, fmt.Errorf("the array has the shape %s; a field has up to 3 axes, and 2 for .png or .csv output",
			a.Describe())
	}
	f, err := newField(a, values)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, v := range values {
		names = append(names, fmt.Sprint(v))
	}
	options, err := q.Options(names)
	if err != nil {
		return nil, err
	}
	if rules := options.Rules.Names(); rules != nil {
		return nil, fault.New("--"+rules[0], "rules are for tables of weights in time, and this is a field; remove it")
	}
	level := cmp.Or(q.Level, math.MaxInt)
	solved, err := pdesur.Solve(ctx, f, pdesur.Options{
		Rounding: options, Order: q.Order, Stop: pdesur.Stop{MinLevel: level, MaxLevel: level},
		Finish: pdesur.Finish{Median: q.Median},
	})
	if err != nil {
		return nil, err
	}
	r := &Result{Format: Format, Method: options.Method.String(), Status: string(solved.Status), Cells: len(f.u)}
	if solved.Best == nil {
		return r, nil
	}
	r.Cells = solved.Levels[0].Cells
	if q.Median == 0 {
		r.Gap, r.Bound = &solved.Levels[0].IntegralityGap, solved.Levels[0].IntegralityBound
	}
	for i, mode := range solved.Control {
		a.Values[i] = values[mode]
	}
	r.Write = map[string]func(io.Writer) error{".npy": a.WriteNPY, ".csv": a.WriteCSV, ".png": func(w io.Writer) error {
		return a.WritePNG(w, slices.Min(values), slices.Max(values))
	}}[q.Suffix]
	return r, nil
}
