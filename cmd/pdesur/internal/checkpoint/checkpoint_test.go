package checkpoint

import (
	"encoding/binary"
	"hash/crc32"
	"reflect"
	"slices"
	"testing"

	"github.com/pdesur/pdesur"
)

var snapshot = &pdesur.Snapshot{Cells: 4, Iterations: 7, X: []float64{0.1, -2}, Memory: [][]float64{{1, 2}, {3, 4}}, Meshes: []pdesur.Stage{{Cells: 1, Relaxed: 3}}}

func TestOnlyAWholeCheckpointOfTheSameProblemIsRead(t *testing.T) {
	data, _ := encode(snapshot, "one")
	if got, err := decode(data, "one"); err != nil || !reflect.DeepEqual(got, snapshot) {
		t.Fatalf("%v, %v", got, err)
	}
	if _, err := decode(data, "other"); err == nil {
		t.Error("another problem's checkpoint was read")
	}
	for i := range data {
		flipped := slices.Clone(data)
		flipped[i] ^= 4
		for _, damaged := range [][]byte{data[:i], flipped} {
			if _, err := decode(damaged, "one"); err == nil {
				t.Fatalf("damage at byte %d goes unnoticed", i)
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	data, _ := encode(snapshot, "one")
	f.Add(data[:len(data)-4])
	f.Fuzz(func(t *testing.T, body []byte) {
		if s, err := decode(binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body)), "one"); err == nil && (s.Cells < 1 || 8*len(s.X) > len(body)) {
			t.Errorf("%+v", s)
		}
	})
}
