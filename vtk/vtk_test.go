package vtk

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"log"
	"os"
	"slices"
	"testing"

	"github.com/pdesur/pdesur/mesh"
)

func TestFileIsXMLWithTheRightCells(t *testing.T) {
	const name = `<script>"a" & 'b'`
	var out bytes.Buffer
	if err := Write(&out, mesh.UnitSquare(0), mesh.Array{Name: name, At: mesh.Cells, Values: []float64{2.5}}); err != nil {
		t.Fatal(err)
	}
	type array struct {
		Name string `xml:"Name,attr"`
		Data string `xml:",chardata"`
	}
	var file struct {
		Cells []array `xml:"UnstructuredGrid>Piece>Cells>DataArray"`
		Data  array   `xml:"UnstructuredGrid>Piece>CellData>DataArray"`
	}
	if err := xml.Unmarshal(out.Bytes(), &file); err != nil || file.Data.Name != name {
		t.Fatalf("%v, %q", err, file.Data.Name)
	}
	raw, _ := base64.StdEncoding.DecodeString(file.Cells[0].Data)
	words := make([]int32, 6)
	if _, err := binary.Decode(raw, binary.LittleEndian, words); err != nil || !slices.Equal(words, []int32{16, 0, 0, 1, 3, 2}) {
		t.Errorf("connectivity %v, %v", words, err)
	}
	if Write(&out, mesh.UnitSquare(1), mesh.Array{Values: []float64{1}}) == nil {
		t.Error("an array of the wrong length was written")
	}
}

func ExampleWriteCollection() {
	if err := WriteCollection(os.Stdout, []Step{{1, "coarse.vtu"}, {2, "fine.vtu"}}); err != nil {
		log.Fatal(err)
	}
	// Output:
	// <?xml version="1.0"?>
	// <VTKFile type="Collection" version="1.0">
	// <Collection>
	// <DataSet timestep="1" file="coarse.vtu"/>
	// <DataSet timestep="2" file="fine.vtu"/>
	// </Collection>
	// </VTKFile>
}
