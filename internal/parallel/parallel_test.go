package parallel

import (
	"math"
	"runtime"
	"sync"
	"testing"
)

func TestSumIsTheSameForAnyThreadCount(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	sum := func() float64 {
		return Sum(100003, 97, func(lo, hi int) (s float64) {
			for i := lo; i < hi; i++ {
				s += 1 / float64((i+1)*(i+1))
			}
			return s
		})
	}
	runtime.GOMAXPROCS(1)
	want := sum()
	if math.Abs(want-math.Pi*math.Pi/6) > 1.1e-5 {
		t.Fatalf("sum = %v", want)
	}
	for _, threads := range []int{7, 2, 3} {
		runtime.GOMAXPROCS(threads)
		if got := sum(); got != want {
			t.Errorf("%d threads: %v, one thread: %v", threads, got, want)
		}
	}
}

func TestNestedAndConcurrentLoopsVisitEverythingOnce(t *testing.T) {
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			visits := make([]int, 400)
			for range 50 {
				Run(20, func(_, i int) { Run(20, func(_, j int) { visits[20*i+j]++ }) })
			}
			for i, n := range visits {
				if n != 50 {
					t.Errorf("element %d visited %d times", i, n)
				}
			}
		})
	}
	group.Wait()
}
