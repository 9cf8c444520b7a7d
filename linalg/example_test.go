package linalg_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pdesur/pdesur/linalg"
)

func Example() {
	// The matrix tridiag(-1, 2, -1), from the usual triple.
	a, err := linalg.NewCSR(3, 3, []int{0, 2, 5, 7}, []int{0, 1, 0, 1, 2, 1, 2}, []float64{2, -1, -1, 2, -1, -1, 2})
	if err != nil {
		log.Fatal(err)
	}
	x := []float64{1, 1, 1}
	cg := linalg.CG{Matrix: a}
	if err := cg.Solve(context.Background(), x); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f\n", x)
	// Output: [1.5 2.0 1.5]
}
