package folder

import (
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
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
		t.Run(want, func(t *testing.T) {
			if err := f.Write(files, "a", everything); err == nil || !strings.Contains(err.Error(), want) || !slices.Equal(state(), before) {
				t.Errorf("%v leaves %v", err, state())
			}
		})
	}
	if f, err = Open(f.Path, "a"); err != nil || f.Write(Files{"a": Bytes([]byte("new"))}, "a", everything) != nil || !slices.Equal(state(), []string{manifest, "a", "mine", "new"}) {
		t.Errorf("%v leaves %v", err, state())
	}
}

func snapshot(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if strings.HasPrefix(name, staging) {
			return fs.SkipDir
		}
		if err == nil && !entry.IsDir() && name != manifest {
			var content []byte
			content, err = os.ReadFile(filepath.Join(dir, name))
			files[name] = string(content)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func TestAFolderHoldsTheOldResultOrTheNew(t *testing.T) {
	defer func() { rename = os.Rename }()
	before := map[string]string{"a": "old", "stale/b": "old", "result": "old"}
	after := map[string]string{"a": "new", "fresh/c": "new", "result": "new"}
	write := func(dir string, contents map[string]string) error {
		f, err := Open(dir)
		if err != nil {
			return err
		}
		files := Files{}
		for name, content := range contents {
			files[name] = Bytes([]byte(content))
		}
		return f.Write(files, "result", func(string) bool { return true })
	}
	const moves = 6 // three files out, and three in
	for failing := range moves + 1 {
		// If all renames fail from some point on, that is like a crash there.
		for name, lasting := range map[string]bool{"once": false, "for good": true} {
			t.Run(fmt.Sprint("rename ", failing, " fails ", name), func(t *testing.T) {
				dir, calls := t.TempDir(), 0
				rename = os.Rename
				if err := write(dir, before); err != nil {
					t.Fatal(err)
				}
				rename = func(from, to string) error {
					calls++
					if calls-1 == failing || calls-1 > failing && lasting {
						return syscall.EIO
					}
					return os.Rename(from, to)
				}
				err, want := write(dir, after), before
				if failing == moves {
					want = after
				}
				if got := snapshot(t, dir); (err == nil) != (failing == moves) || !maps.Equal(got, want) && (!lasting || got["result"] != "") {
					t.Fatalf("%v leaves %v, want %v", err, got, want)
				}
				rename = os.Rename
				left, _ := filepath.Glob(filepath.Join(dir, staging+"*"))
				for _, aside := range left {
					_ = os.Chtimes(aside, time.Time{}, time.Now().Add(-deadWhileMoving))
				}
				if _, err := Open(dir); err != nil || !maps.Equal(snapshot(t, dir), want) {
					t.Errorf("opened again: %v, %v, want %v", err, snapshot(t, dir), want)
				}
			})
		}
	}
}

func TestAFolderInThePlaceOfAFileIsKept(t *testing.T) {
	f, err := Open(t.TempDir())
	if err != nil || f.Write(Files{"a": Bytes(nil), "b": Bytes(nil)}, "b", nil) != nil || os.Remove(f.Join("a")) != nil ||
		os.Mkdir(f.Join("a"), 0o755) != nil || os.WriteFile(f.Join("a/mine"), nil, 0o644) != nil {
		t.Fatal(err)
	}
	everything := func(string) bool { return true }
	if f.Write(Files{"a": Bytes(nil), "b": Bytes(nil)}, "b", everything) == nil {
		t.Error("a folder was replaced")
	}
	if err := f.Write(Files{"b": Bytes(nil)}, "b", everything); err != nil || !exists(f.Join("a/mine")) {
		t.Errorf("a folder was removed, or: %v", err)
	}
}
