// Package checkpoint saves the iterate of a long relaxation, so that a run can go
// on after it was stopped or killed.
//
// A checkpoint is one line of JSON, then the variables and the solver's memory as
// little-endian float64, then the CRC-32 (IEEE) of all that, little-endian.
package checkpoint

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"time"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/folder"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/machine"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/text"
	"github.com/pdesur/pdesur/internal/fault"
)

// Name is that of the file, and Format its version.
const (
	Name   = "checkpoint.bin"
	Format = 1
)

type header struct {
	Format     int            `json:"format"`
	Problem    string         `json:"problem"`
	Cells      int            `json:"cells"`
	Iterations int            `json:"iterations"`
	Meshes     []pdesur.Stage `json:"meshes"`
	Memory     int            `json:"memory"` // the number of vectors after the iterate
}

func encode(s *pdesur.Snapshot, problem string) ([]byte, error) {
	data, err := json.Marshal(header{
		Format: Format, Problem: problem, Cells: s.Cells, Iterations: s.Iterations, Meshes: s.Meshes,
		Memory: len(s.Memory),
	})
	data = append(slices.Grow(data, 8*len(s.X)*(1+len(s.Memory))+5), '\n')
	for _, vector := range append([][]float64{s.X}, s.Memory...) {
		for _, v := range vector {
			data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
		}
	}
	return binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data)), err
}

func decode(data []byte, problem string) (*pdesur.Snapshot, error) {
	var h header
	line, rest, _ := bytes.Cut(data, []byte("\n"))
	err := json.Unmarshal(line, &h)
	const sumBytes = 4
	end := len(data) - sumBytes
	intact := len(rest)%8 == sumBytes && crc32.ChecksumIEEE(data[:end]) == binary.LittleEndian.Uint32(data[end:])
	switch {
	case h.Format > Format:
		return nil, fmt.Errorf("it has format %d, from a newer pdesur", h.Format)
	case err != nil || h.Format < 1 || h.Cells < 1 || h.Iterations < 0 || !intact:
		return nil, errors.New("it is damaged")
	case h.Memory < 0 || h.Memory >= len(rest)/8 || len(rest)/8%(h.Memory+1) != 0:
		return nil, errors.New("it is damaged")
	case h.Problem != problem:
		return nil, errors.New("it belongs to another problem")
	}
	all := make([]float64, len(rest)/8)
	for i := range all {
		if all[i] = math.Float64frombits(binary.LittleEndian.Uint64(rest[8*i:])); all[i]-all[i] != 0 {
			return nil, errors.New("it is damaged")
		}
	}
	n := len(all) / (h.Memory + 1)
	return &pdesur.Snapshot{
		Cells: h.Cells, Iterations: h.Iterations, Meshes: h.Meshes, X: all[:n:n],
		Memory: slices.Collect(slices.Chunk(all[n:], n)),
	}, nil
}

// Keeper writes the checkpoints of one problem into a folder.
type Keeper struct {
	folder  *folder.Folder
	problem string
	latest  pdesur.Snapshot
	start   time.Time
	due     time.Duration
	// Err is the first failure to write. It does not stop the solve.
	Err error
}

// New returns a keeper for the problem with a fingerprint.
func New(f *folder.Folder, problem string) *Keeper {
	return &Keeper{folder: f, problem: problem, start: time.Now(), due: time.Second}
}

// Load returns the folder's checkpoint, or nil if there is none.
func (k *Keeper) Load() (*pdesur.Snapshot, error) {
	if !k.folder.Has(Name) {
		return nil, nil
	}
	data, err := text.ReadFile(k.folder.Join(Name), machine.FileLimit())
	if err != nil {
		return nil, fault.In("--resume", err)
	}
	s, err := decode(data, k.problem)
	if err != nil {
		return nil, fault.New("--resume", "cannot go on from %s: %v; run without --resume to start afresh",
			k.folder.Join(Name), err)
	}
	return s, nil
}

// Observe takes an iterate. It writes once a second, or less often if that would
// take more than a twentieth of the time.
func (k *Keeper) Observe(s pdesur.Snapshot) {
	switch now := time.Since(k.start); {
	case now >= k.due:
		k.write(&s)
		after := time.Since(k.start)
		k.due = after + max(time.Second, 20*(after-now))
	case now >= 100*time.Millisecond && len(s.Memory) == 0: // a memory is too large to copy at each step
		s.X = append(k.latest.X[:0], s.X...)
		s.Memory = nil
		k.latest = s
	}
}

// Flush writes the latest iterate that was kept, unless a later one is written.
func (k *Keeper) Flush() {
	if len(k.latest.X) > 0 {
		k.write(&k.latest)
	}
}

func (k *Keeper) write(s *pdesur.Snapshot) {
	data, err := encode(s, k.problem)
	if err == nil {
		err = k.folder.Write(folder.Files{Name: folder.Bytes(data)}, "", nil)
	}
	k.latest.X = k.latest.X[:0]
	if k.Err == nil {
		k.Err = err
	}
}
