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
	query := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")
	if ok, _, _ := query.Call(uintptr(unsafe.Pointer(&status))); ok == 0 {
		return math.MaxInt64
	}
	return int64(status.free)
}
