package machine

import (
	"math"
	"unsafe"

	"golang.org/x/sys/windows"
)

func available() int64 {
	status := struct {
		length, load uint32
		total, free  uint64
		_            [5]uint64
	}{length: 64}
	if ok, _, _ := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx").Call(uintptr(unsafe.Pointer(&status))); ok == 0 {
		return math.MaxInt64
	}
	return int64(status.free)
}
