// Package parallel runs loops on all processors with results that do not
// depend on how many there are: work is cut into pieces by size alone, and
// partial sums are added in the order of the pieces.
//
// It is written by hand because the loops last tens of microseconds. Starting
// goroutines for each, as errgroup does, would cost as much as the work.
package parallel

import (
	"runtime"
	"sync/atomic"
	"time"
)

// MaxWorkers bounds the worker numbers that Run hands out.
const MaxWorkers = 64

// Grain is the length of a piece in loops that do little for each element.
const Grain = 8192

// spins is how often an idle goroutine yields before it sleeps.
const spins = 2000

// pool serves one loop at a time. A loop that finds it busy runs serially.
var pool struct {
	busy    atomic.Bool
	open    atomic.Bool  // body and tasks are valid
	inside  atomic.Int32 // helpers that may be reading them
	epoch   atomic.Uint32
	next    atomic.Int64
	body    func(worker, task int)
	tasks   int
	workers int
	wake    []chan struct{}
}

// Run calls body for each task in [0, tasks). Calls with the same worker
// number never overlap, so it can index scratch space. Run does not allocate.
func Run(tasks int, body func(worker, task int)) {
	workers := 1
	if tasks > 1 {
		workers = min(runtime.GOMAXPROCS(0), tasks, MaxWorkers)
	}
	if workers == 1 || !pool.busy.CompareAndSwap(false, true) {
		for task := range tasks {
			body(0, task)
		}
		return
	}
	defer finish()
	for len(pool.wake) < workers-1 {
		wake := make(chan struct{}, 1)
		pool.wake = append(pool.wake, wake)
		go help(len(pool.wake), wake)
	}
	pool.body, pool.tasks, pool.workers = body, tasks, workers
	pool.next.Store(0)
	pool.open.Store(true)
	pool.epoch.Add(1)
	for _, wake := range pool.wake[:workers-1] {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
	work(0)
}

func finish() {
	pool.open.Store(false)
	for i := 0; pool.inside.Load() != 0; i++ {
		if i < 10*spins {
			runtime.Gosched()
		} else {
			time.Sleep(50 * time.Microsecond)
		}
	}
	pool.body = nil
	pool.busy.Store(false)
}

func work(worker int) {
	for {
		task := int(pool.next.Add(1)) - 1
		if task >= pool.tasks {
			return
		}
		pool.body(worker, task)
	}
}

func help(worker int, wake <-chan struct{}) {
	for range wake {
		for wanted := true; wanted; {
			seen := pool.epoch.Load()
			pool.inside.Add(1)
			if pool.open.Load() {
				if wanted = worker < pool.workers; wanted {
					work(worker)
				}
			}
			pool.inside.Add(-1)
			for i := 0; wanted && pool.epoch.Load() == seen; i++ {
				runtime.Gosched()
				wanted = i < spins
			}
		}
	}
}

// Pieces returns the number of pieces of length grain that cover n elements.
func Pieces(n, grain int) int { return (n + grain - 1) / grain }

// For calls body on consecutive pieces of [0, n), each at most grain long.
func For(n, grain int, body func(lo, hi int)) {
	Run(Pieces(n, grain), func(_, piece int) {
		body(piece*grain, min(n, (piece+1)*grain))
	})
}

// Map is For that returns the result of each piece, in order.
func Map[T any](n, grain int, body func(lo, hi int) T) []T {
	parts := make([]T, Pieces(n, grain))
	For(n, grain, func(lo, hi int) { parts[lo/grain] = body(lo, hi) })
	return parts
}

// Sum adds the results of body over the pieces of [0, n).
func Sum(n, grain int, body func(lo, hi int) float64) (sum float64) {
	for _, part := range Map(n, grain, body) {
		sum += part
	}
	return sum
}

// Sums is Sum for up to four sums in one pass.
func Sums(n, grain int, body func(lo, hi int) [4]float64) (sums [4]float64) {
	for _, part := range Map(n, grain, body) {
		for i, v := range part {
			sums[i] += v
		}
	}
	return sums
}
