package spec

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/pdesur/pdesur/cmd/pdesur/internal/formula"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/table"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/text"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/mesh"
)

// formulaField is a formula in the coordinates, in groups, and in some scalars.
type formulaField struct {
	program *formula.Program // its inputs come in that order
	groups  []mesh.Group
	scalars []float64
}

// compileField returns the field of a formula for given values of the scalars.
func compileField(e *formula.Expr, coordinates, scalars []string) func(values []float64) mesh.Field {
	if v, ok := e.Constant(); ok {
		return func([]float64) mesh.Field { return mesh.Constant(v) }
	}
	inputs := append(slices.Clone(coordinates), "", "")[:3]
	var groups []mesh.Group
	for _, name := range e.Variables() {
		if group, ok := strings.CutPrefix(name, formula.GroupPrefix); ok {
			inputs, groups = append(inputs, name), append(groups, mesh.Group(group))
		}
	}
	program := formula.Compile(append(inputs, scalars...), e)
	return func(values []float64) mesh.Field { return &formulaField{program, groups, slices.Clone(values)} }
}

func (f *formulaField) Sample(dst []float64, m *mesh.Mesh, at mesh.Site) error {
	members := make([][]float64, len(f.groups))
	for i, group := range f.groups {
		var err error
		if members[i], err = m.Sample(group, at); err != nil {
			return err
		}
	}
	var batches [parallel.MaxWorkers]*formula.Batch
	m.Batches(at, func(worker, first int, x, y, z []float64) {
		if batches[worker] == nil {
			batches[worker] = f.program.NewBatch()
		}
		b := batches[worker]
		b.Set(0, x)
		b.Set(1, y)
		b.Set(2, z)
		for i, values := range members {
			b.Set(3+i, values[first:][:len(x)])
		}
		for i := range f.scalars {
			b.Set(3+len(members)+i, f.scalars[i:i+1])
		}
		b.Run(dst[first:][:len(x)])
	})
	return nil
}

// field reads a number, a formula or a file. An absent one is nil.
func (it item) field() mesh.Field {
	if _, ok := it.value.(map[string]any); ok {
		return it.fileField()
	} else if !it.given() {
		return nil
	}
	return compileField(it.formula(it.coordinates...), it.coordinates, nil)(nil)
}

func (it item) fields() (fields []mesh.Field) {
	if values, ok := it.value.([]any); ok && len(values) == 0 {
		return []mesh.Field{}
	}
	for _, entry := range it.list() {
		fields = append(fields, entry.field())
	}
	return fields
}

var unsafeInName = text.Pattern(`[^\pL\pN._-]`)

// input reads the file that a key of this table names, and points the key at the
// copy that goes with a result.
func (it item) input(key string) (name string, data []byte) {
	file := it.get(key).required(key + ` = "name"`)
	name = file.text()
	if it.err != nil {
		return name, nil
	}
	data, err := it.readFile(file.key, name)
	file.blame(err)
	base := unsafeInName().ReplaceAllString(path.Base(strings.ReplaceAll(name, `\`, "/")), "_")
	copied := "inputs/" + base
	for i := 2; it.inputs[copied] != nil && !slices.Equal(it.inputs[copied], data); i++ {
		copied = fmt.Sprintf("inputs/%d-%s", i, base)
	}
	it.inputs[copied], it.entries()[key] = data, copied
	return name, data
}

func (it item) fileField() mesh.Field {
	name, data := it.table("file scale offset at column").input("file")
	scale, offset := it.get("scale").number(1), it.get("offset").number(0)
	at := it.get("at").automatic("cells nodes")
	column := it.get("column")
	if it.err != nil {
		return nil
	}
	a, err := table.Decode(data)
	if err == nil && column.given() {
		a, err = pickColumn(a, fmt.Sprint(column.value))
	}
	var f mesh.Field
	if err == nil {
		f, err = it.place(a, at)
	}
	if err != nil {
		it.fail("%s: %w", name, err)
		return nil
	}
	kernel.Combine(a.Values, scale, a.Values, offset, slices.Repeat([]float64{1}, len(a.Values)))
	return f
}

func pickColumn(a *table.Array, name string) (*table.Array, error) {
	t, err := a.Table()
	if err != nil {
		return nil, err
	}
	column, err := t.Find(name)
	if err != nil {
		return nil, err
	}
	picked := &table.Array{Shape: []int{t.Rows()}}
	for row := range t.Rows() {
		picked.Values = append(picked.Values, t.Values[row*t.Columns+column])
	}
	return picked, t.Check(column, t.Rows())
}

// place makes a field of an array. at is "nodes", "cells", or empty to go by the shape.
func (r *reader) place(a *table.Array, at string) (mesh.Field, error) {
	if err := a.Check(); err != nil {
		return nil, err
	}
	m, flat := r.mesh, slices.Max(a.Shape) == len(a.Values)
	if m.Shape() == nil && !a.Image {
		for _, on := range []*mesh.Mesh{m, r.unrefined} {
			nodes := len(a.Values) == on.Count(mesh.Nodes) && at != "cells"
			cells := len(a.Values) == on.Count(mesh.Cells) && at != "nodes"
			switch {
			case !flat:
			case nodes && cells:
				return nil, fmt.Errorf(`the mesh has %d nodes and as many cells; add at = "nodes" or at = "cells"`,
					len(a.Values))
			case nodes:
				return mesh.Data{Mesh: on, At: mesh.Nodes, Values: a.Values}, nil
			case cells:
				return mesh.Data{Mesh: on, At: mesh.Cells, Values: a.Values}, nil
			}
		}
		return nil, fmt.Errorf("the data has the shape %s; give one value for each of the mesh's %d nodes or %d cells",
			a.Describe(), m.Count(mesh.Nodes), m.Count(mesh.Cells))
	}
	raster := mesh.Raster{Shape: slices.Clone(a.Shape), At: mesh.Cells, Values: a.Values}
	slices.Reverse(raster.Shape)
	if flat && m.Dim() == 1 {
		raster.Shape = []int{len(a.Values)}
	}
	if len(raster.Shape) != m.Dim() || flat && m.Dim() > 1 && a.Text != nil && !slices.Equal(raster.Shape, m.Shape()) {
		return nil, fmt.Errorf("the data has the shape %s; this domain needs the shape %s", a.Describe(),
			[]string{1: "(n,): one column", 2: "(ny, nx)", 3: "(nz, ny, nx)"}[m.Dim()])
	}
	if at == "nodes" || at == "" && !a.Image &&
		slices.EqualFunc(raster.Shape, m.Shape(), func(n, cells int) bool { return n == cells+1 }) {
		raster.At = mesh.Nodes
	}
	return raster, nil
}
