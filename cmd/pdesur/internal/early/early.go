// Package early prepares the heap for a process that ends with its job. Importing it is enough. It
// imports little, so that Go initialises it before the packages that allocate most at the start.
package early

import (
	"os"
	"runtime"
	"runtime/debug"
)

// firstPercent puts off the first garbage collection until the heap has 80 MB. The earlier ones
// would take a tenth of a small run.
const firstPercent = 2000

func init() {
	if os.Getenv("GOGC") != "" {
		return
	}
	runtime.AddCleanup(new([64]byte), func(usual int) { debug.SetGCPercent(usual) }, debug.SetGCPercent(firstPercent))
	moveToHugePages()
}
