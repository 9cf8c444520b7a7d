package folder

import (
	"io"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestAFailedWriteChangesNothing(t *testing.T) {
	f, err := Open(t.TempDir(), "a", "b")
	if err != nil || f.Write(Files{"a": Bytes([]byte("old")), "sub/b": Bytes(nil)}, "a", nil) != nil || os.WriteFile(f.Join("mine"), nil, 0o644) != nil {
		t.Fatal(err)
	}
	everything := func(string) bool { return true }
	state := func() (names []string) {
		entries, _ := os.ReadDir(f.Path)
		for _, entry := range entries {
			names = append(names, entry.Name())
		}
		content, _ := os.ReadFile(f.Join("a"))
		return append(names, string(content))
	}
	before := state()
	for want, files := range map[string]Files{
		syscall.ENOSPC.Error(): {"a": Bytes([]byte("new")), "c": func(io.Writer) error { return syscall.ENOSPC }},
		"did not write it":     {"a": Bytes([]byte("new")), "mine": Bytes(nil)},
	} {
		if err := f.Write(files, "a", everything); err == nil || !strings.Contains(err.Error(), want) || !slices.Equal(state(), before) {
			t.Errorf("%v leaves %v", err, state())
		}
	}
	if f, err = Open(f.Path, "a"); err != nil || f.Write(Files{"a": Bytes([]byte("new"))}, "a", everything) != nil || !slices.Equal(state(), []string{manifest, "a", "mine", "new"}) {
		t.Errorf("%v leaves %v", err, state())
	}
}
