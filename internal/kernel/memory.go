package kernel

import (
	"sync"
	"unsafe"
)

// Number is an element type without pointers.
type Number interface {
	~uint8 | ~int16 | ~int32 | ~float32 | ~float64 | ~complex128
}

// Arrays of middle size, in bytes, are cut from slabs, so that they fill huge pages too.
const (
	hugePage          = 2 << 20
	smallest, largest = 16 << 10, 4 << 20
	maxFreed          = 16
	slabSize          = 16 << 20
)

var slab struct {
	sync.Mutex
	rest  []byte
	freed [][]byte // released arrays, whose pages are mapped already
}

func size[T Number](n int) int {
	var element T
	return n * int(unsafe.Sizeof(element))
}

// hugeBytes returns zeros that lie in whole huge pages.
func hugeBytes(n int) []byte {
	whole := (n + hugePage - 1) &^ (hugePage - 1)
	b := make([]byte, whole+hugePage)
	b = b[-uintptr(unsafe.Pointer(&b[0]))%hugePage:][:whole]
	advise(b, adviceHuge)
	return b[:n]
}

// Make returns n zeros, on huge pages where the system offers them. Faulting in
// small pages costs more than a Poisson solve on the same array.
func Make[T Number](n int) []T {
	bytes := size[T](n)
	if bytes < smallest {
		return make([]T, n)
	}
	var b []byte
	if bytes > largest {
		b = hugeBytes(bytes)
	} else {
		b = cut(bytes)
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&b[0])), n)
}

// cut takes zeros from the smallest released array that has room, or else from the slab.
func cut(bytes int) []byte {
	slab.Lock()
	defer slab.Unlock()
	from, bytes := &slab.rest, (bytes+63)&^63
	for i, b := range slab.freed {
		if len(b) >= bytes && (from == &slab.rest || len(b) < len(*from)) {
			from = &slab.freed[i]
		}
	}
	if from != &slab.rest {
		clear((*from)[:bytes])
	} else if len(slab.rest) < bytes {
		slab.rest = hugeBytes(slabSize)
	}
	b := (*from)[:bytes]
	*from = (*from)[bytes:]
	return b
}

// Release gives up arrays, which must not be used or released again. Large ones
// go back to the system at once, so that peak memory does not depend on the
// garbage collector; Make reuses the latest few of the others.
func Release[T Number](arrays ...[]T) {
	for _, x := range arrays {
		b := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), size[T](len(x)))
		if len(b) > largest {
			advise(b, adviceFree)
		} else if len(b) >= smallest {
			slab.Lock()
			slab.freed = append(slab.freed[max(0, len(slab.freed)-maxFreed+1):], b)
			slab.Unlock()
		}
	}
}

// prefetch has no plain twin: it only gives the processor a hint.
var prefetch = func(unsafe.Pointer, int) {}

// Prefetch starts loading an array into the cache.
func Prefetch[T Number](x []T) {
	if len(x) > 0 {
		prefetch(unsafe.Pointer(&x[0]), size[T](len(x)))
	}
}
