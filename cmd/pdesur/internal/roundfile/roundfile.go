// Package roundfile rounds the content of a data file: a table of weights, or a
// field of values.
package roundfile

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/pdesur/pdesur/cmd/pdesur/internal/machine"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/table"
	"github.com/pdesur/pdesur/hilbert"
	"github.com/pdesur/pdesur/internal/digits"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/rounding"
)

// Format is the version of the JSON form of a Result.
const Format = 1

// Request says how to round.
type Request struct {
	// For a table: its columns, by name or number.
	Time    string
	Columns []string
	// For a field.
	Values []float64
	Order  hilbert.Order
	Level  int

	Median  int
	Suffix  string // of the file to write, if any
	Options func(modeNames []string) (rounding.Options, error)
}

// Result is a rounded control. A figure that does not apply is nil.
type Result struct {
	Format     int             `json:"format"`
	Method     string          `json:"method"`
	Status     string          `json:"status"`
	Cells      int             `json:"cells"`
	Gap        *float64        `json:"gap"`
	Bound      *float64        `json:"bound"`
	LowerBound *float64        `json:"lower_bound"`
	Switches   []int           `json:"switches"`
	Cost       *float64        `json:"cost"`
	Control    []rounding.Mode `json:"control"`

	// Write writes the file; it is nil if there is no control.
	Write func(io.Writer) error `json:"-"`
}

// Reason explains a status that falls short.
func (r *Result) Reason() string {
	switch {
	case r.Status != string(rounding.Infeasible):
		return "the time limit, or the memory limit of 1 GiB, was reached before the search was finished"
	case r.Method == rounding.SCARP.String():
		return "no control keeps the rules within the bound on the gap; raise --scale, or loosen the rules"
	}
	return "no control keeps all the rules; loosen them"
}

// Round rounds an array. Its errors are those of input.
func (q *Request) Round(ctx context.Context, a *table.Array) (*Result, error) {
	if need := 100 * float64(len(a.Values)+len(a.Values)*len(q.Values)/10); need > float64(machine.Memory()) {
		return nil, fmt.Errorf("rounding %d numbers needs about %s of memory, which is not available", len(a.Values),
			machine.Size(need))
	}
	if a.Image || q.Values != nil {
		return q.roundField(ctx, a)
	}
	t, err := a.Table()
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w; to round it as a field, give --values", err)
	case q.Level != 0 || q.Order != hilbert.Hilbert || q.Suffix == ".png":
		return nil, fault.New("--values", "--level, --order and .png output are for fields; "+
			"give the values to round to")
	}
	w, err := t.Weights(q.Time, q.Columns)
	if err != nil {
		return nil, err
	}
	return q.roundTable(ctx, w)
}

func (q *Request) roundTable(ctx context.Context, t *table.Weights) (*Result, error) {
	options, err := q.Options(t.Names)
	if err != nil {
		return nil, err
	}
	if q.Median > 0 && (options.Rules.Names() != nil || options.Method >= rounding.CIA) {
		return nil, fault.New("--median", "the filter cannot honour rules, or keep a control optimal; remove it")
	}
	w := rounding.Weights{Modes: len(t.Names), Values: t.Values}
	for i := 1; i < len(t.Times); i++ {
		w.Start = t.Times[0]
		w.Volumes = append(w.Volumes, t.Times[i]-t.Times[i-1])
	}
	r, err := rounding.Round(ctx, w, options)
	if err != nil {
		return nil, fault.In("", err)
	}
	if q.Median > 0 {
		before := slices.Clone(r.Control)
		for i, mode := range before {
			r.Control[i] = rounding.Median(slices.Clone(before[max(0, i-q.Median):min(len(before), i+q.Median+1)]),
				mode, nil)
		}
		r.Gap, r.Bound, r.Switches = w.Gap(r.Control), math.NaN(), options.Rules.Switches(r.Control, w.Modes)
	}
	result := &Result{
		Format: Format, Method: options.Method.String(), Status: string(r.Status), Cells: w.Cells(),
		Gap: digits.Optional(r.Gap), Bound: digits.Optional(r.Bound), LowerBound: digits.Optional(r.LowerBound),
		Switches: r.Switches, Cost: digits.Optional(r.Cost), Control: r.Control,
	}
	if r.Control != nil {
		result.Write = func(out io.Writer) error { return q.writeTable(out, t, r.Control) }
	}
	return result, nil
}

// writeTable writes CSV in the form that is read: with times, the last row
// repeats the one before it at the final time.
func (q *Request) writeTable(out io.Writer, t *table.Weights, control []rounding.Mode) error {
	if q.Suffix == ".npy" {
		a := table.Array{Shape: []int{len(control)}}
		for _, mode := range control {
			a.Values = append(a.Values, float64(mode))
		}
		return a.WriteNPY(out)
	}
	w := csv.NewWriter(out)
	row := []string{"t"}[:min(1, len(t.Times))]
	for _, name := range t.Names {
		row = append(row, table.Cell(name))
	}
	row = append(row, "mode")
	for i := 0; w.Write(row) == nil && i < max(len(control), len(t.Times)); i++ {
		mode := control[min(i, len(control)-1)]
		row = row[:0]
		if t.Times != nil {
			row = append(row, table.Format(&t.Times[i]))
		}
		for k := range rounding.Mode(len(t.Names)) {
			row = append(row, "0")
			if k == mode {
				row[len(row)-1] = "1"
			}
		}
		row = append(row, fmt.Sprint(mode))
	}
	w.Flush()
	return w.Error()
}
