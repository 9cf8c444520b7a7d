package early

import (
	"syscall"
	"unsafe"
)

// padding keeps what is skipped from being allocated on the stack.
var padding []byte

// moveToHugePages makes the next few megabytes of small objects lie in huge pages, which saves
// some hundred page faults. Go maps its heap in aligned chunks and fills them from below, so it
// skips to the next chunk, and gives advice on that. If the layout is another, only the gain is lost.
func moveToHugePages() {
	const (
		chunk = 4 << 20
		probe = 1 << 20 // large enough to come from the end of the heap
	)
	padding = make([]byte, probe)
	end := uintptr(unsafe.Pointer(&padding[0])) + probe
	rest := -end % chunk
	padding = make([]byte, rest+probe/8)
	next := uintptr(unsafe.Pointer(&padding[rest]))
	if next%chunk == 0 {
		_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, next, chunk, syscall.MADV_HUGEPAGE) // advice may be refused
	}
}
