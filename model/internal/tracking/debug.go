package tracking

import (
	"fmt"
	"os"
	"strconv"
)

var debugging = os.Getenv("DEBUG") != ""

func debugf(f string, a ...any) {
	if debugging {
		fmt.Fprintf(os.Stderr, f, a...)
	}
}
func tune(name string, v float64) float64 {
	if x, err := strconv.ParseFloat(os.Getenv("T"+name), 64); err == nil {
		return x
	}
	return v
}
