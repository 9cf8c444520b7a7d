package kernel

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// advise gives advice on the whole pages inside a large array. Advice may be refused.
func advise(b []byte, advice int) {
	const align = 1 << 16 // a multiple of every page size in use
	b = b[-uintptr(unsafe.Pointer(&b[0]))%align:]
	_ = unix.Madvise(b[:len(b)&^(align-1)], advice)
}

const adviceHuge, adviceFree = unix.MADV_HUGEPAGE, unix.MADV_DONTNEED
