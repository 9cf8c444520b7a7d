package kernel

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// advise gives advice on the whole pages inside x. Advice may be refused.
func advise[T Number](x []T, advice int) {
	const align = 1 << 16 // a multiple of every page size in use
	var element T
	size := len(x) * int(unsafe.Sizeof(element))
	if size < 1<<20 {
		return
	}
	start := unsafe.Pointer(unsafe.SliceData(x))
	skip := int(-uintptr(start) % align)
	_ = unix.Madvise(unsafe.Slice((*byte)(start), size)[skip:][:(size-skip)&^(align-1)], advice)
}

const adviceHuge, adviceFree = unix.MADV_HUGEPAGE, unix.MADV_DONTNEED
