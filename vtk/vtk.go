// Package vtk writes meshes and fields in VTK's XML formats, for ParaView.
//
// Data is inline, in base64, and is streamed. The cells of a box are written as
// lines, quadrilaterals or hexahedra, in the order of the mesh's cells. It is
// written by hand because no maintained Go library writes these formats.
package vtk

import (
	"bufio"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/pdesur/pdesur/mesh"
)

func escape(s string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(s)) // a Builder does not fail
	return out.String()
}

// writer keeps the first error, as its bufio.Writer does.
type writer struct{ *bufio.Writer }

func (w writer) printf(format string, args ...any) { _, _ = fmt.Fprintf(w, format, args...) }

// array writes n items of the given size in bytes.
func (w writer) array(kind, attributes string, n, size int, item func(dst []byte, i int) []byte) {
	w.printf(`<DataArray type="%s" %s format="binary">`, kind, attributes)
	encoder := base64.NewEncoder(base64.StdEncoding, w)
	buffer := binary.LittleEndian.AppendUint64(nil, uint64(n*size))
	for i := range n {
		if buffer = item(buffer, i); len(buffer) >= 1<<16 || i == n-1 {
			if _, err := encoder.Write(buffer); err != nil {
				return
			}
			buffer = buffer[:0]
		}
	}
	_ = encoder.Close()
	w.printf("</DataArray>\n")
}

func appendFloat(dst []byte, v float64) []byte {
	return binary.LittleEndian.AppendUint64(dst, math.Float64bits(v))
}

// Write writes an unstructured grid (.vtu) with arrays on its nodes and cells.
func Write(out io.Writer, m *mesh.Mesh, arrays ...mesh.Array) error {
	for _, a := range arrays {
		if a.At == mesh.Facets || len(a.Values) != m.Count(a.At) {
			return fmt.Errorf("vtk: the array %q does not have a value for each node or each cell", a.Name)
		}
	}
	w := writer{bufio.NewWriterSize(out, 1<<16)}
	nodes := m.Count(mesh.Nodes)
	cells := m.Count(mesh.Cells)
	w.printf(`<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid><Piece NumberOfPoints="%d" NumberOfCells="%d">
<Points>
`, nodes, cells)
	w.array("Float64", `NumberOfComponents="3"`, nodes, 24, func(dst []byte, i int) []byte {
		p := m.Point(mesh.Nodes, i)
		return appendFloat(appendFloat(appendFloat(dst, p[0]), p[1]), p[2])
	})
	w.printf("</Points>\n<Cells>\n")
	w.cells(m)
	w.printf("</Cells>\n")
	for site, tag := range []string{mesh.Nodes: "PointData", mesh.Cells: "CellData"} {
		w.printf("<%s>\n", tag)
		for _, a := range arrays {
			if a.At == mesh.Site(site) {
				w.array("Float64", `Name="`+escape(a.Name)+`"`, len(a.Values), 8, func(dst []byte, i int) []byte {
					return appendFloat(dst, a.Values[i])
				})
			}
		}
		w.printf("</%s>\n", tag)
	}
	w.printf("</Piece></UnstructuredGrid>\n</VTKFile>\n")
	return w.Flush()
}

func (w writer) cells(m *mesh.Mesh) {
	n := m.Count(mesh.Cells)
	corners := m.Dim() + 1
	kind := []byte{2: 5, 3: 10}[m.Dim()]
	var offsets []int32 // of the corners of a box's cell from its first
	if shape := append(m.Shape(), 0); len(shape) > 1 {
		y, z := int32(shape[0]+1), int32((shape[0]+1)*(shape[1]+1))
		corners, kind = 1<<m.Dim(), []byte{1: 3, 2: 9, 3: 12}[m.Dim()]
		offsets = []int32{0, 1, y + 1, y, z, z + 1, z + y + 1, z + y}
	}
	name := "Int32"
	size := 4
	integer := func(dst []byte, v int) []byte { return binary.LittleEndian.AppendUint32(dst, uint32(v)) }
	if n*corners > math.MaxInt32 {
		name = "Int64"
		size = 8
		integer = func(dst []byte, v int) []byte { return binary.LittleEndian.AppendUint64(dst, uint64(v)) }
	}
	w.array(name, `Name="connectivity"`, n, size*corners, func(dst []byte, cell int) []byte {
		nodes := m.Simplex(cell * m.SimplicesPerCell())
		for k := range corners {
			if offsets != nil {
				dst = integer(dst, int(nodes[0]+offsets[k]))
			} else {
				dst = integer(dst, int(nodes[k]))
			}
		}
		return dst
	})
	w.array(name, `Name="offsets"`, n, size, func(dst []byte, cell int) []byte {
		return integer(dst, (cell+1)*corners)
	})
	w.array("UInt8", `Name="types"`, n, 1, func(dst []byte, _ int) []byte { return append(dst, kind) })
}

// Step is one file of a collection.
type Step struct {
	Time float64
	File string // relative to the collection, with forward slashes
}

// WriteCollection writes a series of files (.pvd), which ParaView plays as time steps.
func WriteCollection(out io.Writer, steps []Step) error {
	w := writer{bufio.NewWriter(out)}
	w.printf("<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n")
	for _, step := range steps {
		w.printf("<DataSet timestep=\"%g\" file=\"%s\"/>\n", step.Time, escape(step.File))
	}
	w.printf("</Collection>\n</VTKFile>\n")
	return w.Flush()
}
