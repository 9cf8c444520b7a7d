package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/color"
	_ "image/gif" // registers the format
	_ "image/jpeg"
	"image/png"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"codeberg.org/sbinet/npyio/npy"
	_ "golang.org/x/image/bmp" // registers the format
	_ "golang.org/x/image/tiff"

	"github.com/pdesur/pdesur/cmd/pdesur/internal/machine"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/text"
)

// MaxPixels limits an image.
const MaxPixels = 1 << 28

// Array is the content of a data file.
type Array struct {
	Shape  []int // the slowest axis first, as in NumPy
	Values []float64
	// Image says that the values are grey levels from 0 (black) to 1. The first
	// row is then the bottom one.
	Image bool
	Text  *Table // if the file is a text table
}

// Decode tells the kind of a file by its content.
func Decode(data []byte) (*Array, error) {
	if bytes.HasPrefix(data, npy.Magic[:]) {
		return decodeNPY(data)
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return nil, errors.New("this is a zip archive, such as .npz or .xlsx; " +
			"save one array as .npy, or the sheet as CSV")
	}
	// A table may start with the letters BM, so a bitmap must have a valid header too.
	config, format, err := image.DecodeConfig(bytes.NewReader(data))
	if !errors.Is(err, image.ErrFormat) && (err == nil || format != "bmp") {
		const bytesPerPixel = 24 // decoded, as a number, and its copy
		pixels := float64(config.Width) * float64(config.Height)
		if pixels > MaxPixels || bytesPerPixel*pixels > float64(machine.Memory()) {
			return nil, fmt.Errorf("the image has %d by %d pixels, more than the limit of %d or than memory holds; "+
				"scale it down", config.Width, config.Height, MaxPixels)
		}
		return decodeImage(data)
	}
	t, err := Parse(data)
	if err != nil {
		return nil, err
	}
	return &Array{Shape: []int{t.Rows(), t.Columns}, Values: t.Values, Text: t}, nil
}

// Table views an array with one or two axes as a table.
func (a *Array) Table() (*Table, error) {
	switch {
	case a.Text != nil:
		return a.Text, nil
	case len(a.Shape) == 1 || len(a.Shape) == 2:
		return &Table{Columns: len(a.Values) / a.Shape[0], Values: a.Values}, nil
	}
	return nil, fmt.Errorf("an array of shape %s is no table", a.Describe())
}

// Check reports a value that is not finite.
func (a *Array) Check() error {
	i := slices.IndexFunc(a.Values, func(v float64) bool { return v-v != 0 })
	if i < 0 {
		return nil
	}
	if a.Text != nil {
		return a.Text.Check(i%a.Text.Columns, a.Text.Rows())
	}
	return fmt.Errorf("entry %d of the array, counted row by row from 0, is %g; make every entry finite", i,
		a.Values[i])
}

// Describe writes the shape as NumPy does.
func (a *Array) Describe() string {
	s := strings.ReplaceAll(strings.Trim(fmt.Sprint(a.Shape), "[]"), " ", ", ")
	if len(a.Shape) == 1 {
		s += ","
	}
	return "(" + s + ")"
}

func decodeImage(data []byte) (*Array, error) {
	picture, _, err := image.Decode(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("the image cannot be read: %w; save it again as PNG", err)
	}
	b := picture.Bounds()
	if b.Empty() {
		return nil, errors.New("the image is empty")
	}
	a := &Array{Shape: []int{b.Dy(), b.Dx()}, Values: make([]float64, 0, b.Dx()*b.Dy()), Image: true}
	for y := b.Max.Y - 1; y >= b.Min.Y; y-- {
		for x := b.Min.X; x < b.Max.X; x++ {
			red, green, blue, alpha := picture.At(x, y).RGBA()
			// What is transparent counts as white.
			a.Values = append(a.Values, min(1, float64(299*red+587*green+114*blue+1000*(0xffff-alpha))/(1000*0xffff)))
		}
	}
	return a, nil
}

// npyHeader guards npyio, which trusts the header's length and layout.
func npyHeader(data []byte) (h npy.Header, payload []byte, err error) {
	damaged := errors.New("the .npy header is damaged or truncated; save the array again with numpy.save")
	defer func() {
		if recover() != nil {
			err = damaged
		}
	}()
	if len(data) < 12 || data[6] != 1 && int64(binary.LittleEndian.Uint32(data[8:])) > int64(len(data)) {
		return h, nil, damaged
	}
	source := bytes.NewReader(data)
	r, err := npy.NewReader(source)
	if err != nil {
		return h, nil, damaged
	}
	return r.Header, data[len(data)-source.Len():], nil
}

var plainType = text.Pattern(`^'?([<>|=])(f[248]|[iu][1248]|b1)'?$`)

func decodeNPY(data []byte) (*Array, error) {
	h, payload, err := npyHeader(data)
	if err != nil {
		return nil, err
	}
	kind := plainType().FindStringSubmatch(h.Descr.Type)
	if kind == nil {
		return nil, fmt.Errorf("the array has the type %.40s; "+
			"save real numbers, integers or booleans, as with array.astype(float)", h.Descr.Type)
	}
	a := &Array{Shape: h.Descr.Shape}
	size := int(kind[2][1] - '0')
	count := 1
	for _, n := range a.Shape {
		if n < 1 || n > len(payload)/size/count {
			return nil, fmt.Errorf("the array has the shape %s, and is empty or truncated; save it again", a.Describe())
		}
		count *= n
	}
	if len(a.Shape) == 0 || len(a.Shape) > 8 || count*size != len(payload) {
		return nil, fmt.Errorf("the file has %d bytes of data for the shape %s; save one array, with 1 to 3 axes",
			len(payload), a.Describe())
	}
	if 8*int64(count) > machine.Memory() {
		return nil, fmt.Errorf("the array of shape %s does not fit in memory", a.Describe())
	}
	a.Values = make([]float64, count)
	for i := range count {
		var word [8]byte
		copy(word[:], payload[i*size:][:size])
		if kind[1] == ">" {
			slices.Reverse(word[:size])
		}
		at := i
		if h.Descr.Fortran {
			at = 0
			for rest, k := i, 0; k < len(a.Shape); k++ {
				at, rest = at*a.Shape[k]+rest%a.Shape[k], rest/a.Shape[k]
			}
		}
		a.Values[at] = convert(binary.LittleEndian.Uint64(word[:]), kind[2][0], size)
	}
	return a, nil
}

func convert(bits uint64, kind byte, size int) float64 {
	switch {
	case kind == 'i':
		return float64(int64(bits<<(64-8*size)) >> (64 - 8*size))
	case kind != 'f':
		return float64(bits)
	case size == 8:
		return math.Float64frombits(bits)
	case size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	case bits>>10&31 == 31:
		return math.NaN()
	}
	return float64(math.Float32frombits(uint32(bits>>15<<31|bits&0x7fff<<13))) * 0x1p112
}

// NPYHeader returns the start of a .npy file, for a type such as "<f8". npyio cannot
// give a flat slice a shape.
func NPYHeader(dtype string, shape []int) []byte {
	const magic, alignment = "\x93NUMPY\x01\x00", 64
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': %s, }", dtype,
		(&Array{Shape: shape}).Describe())
	header += strings.Repeat(" ", alignment-1-(len(magic)+2+len(header))%alignment) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(magic), uint16(len(header))), header...)
}

// WriteNPY writes float64 values.
func (a *Array) WriteNPY(w io.Writer) error {
	buffer := NPYHeader("<f8", a.Shape)
	for chunk := range slices.Chunk(a.Values, 1<<13) {
		for _, v := range chunk {
			buffer = binary.LittleEndian.AppendUint64(buffer, math.Float64bits(v))
		}
		if _, err := w.Write(buffer); err != nil {
			return err
		}
		buffer = buffer[:0]
	}
	return nil
}

// WriteCSV writes an array with one or two axes.
func (a *Array) WriteCSV(w io.Writer) error {
	var line []byte
	for row := range slices.Chunk(a.Values, len(a.Values)/a.Shape[0]) {
		line = line[:0]
		for _, v := range row {
			line = append(strconv.AppendFloat(line, v, 'g', -1, 64), ',')
		}
		line[len(line)-1] = '\n'
		if _, err := w.Write(line); err != nil {
			return err
		}
	}
	return nil
}

// WritePNG writes an array with two axes in grey, from black at low to white at high.
func (a *Array) WritePNG(w io.Writer, low, high float64) error {
	rows, columns := a.Shape[0], a.Shape[1]
	picture := image.NewGray(image.Rect(0, 0, columns, rows))
	for i, v := range a.Values {
		picture.SetGray(i%columns, rows-1-i/columns, color.Gray{Y: uint8(math.Round(255 * (v - low) / (high - low)))})
	}
	return png.Encode(w, picture)
}
