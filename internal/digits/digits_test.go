package digits

import (
	"fmt"
	"math"
	"testing"
)

func TestDirectedRounding(t *testing.T) {
	for _, c := range []struct {
		v        float64
		down, up string
	}{
		{1.236, "1.23e+00", "1.24e+00"}, {1.234, "1.23e+00", "1.24e+00"}, {-1.234, "-1.24e+00", "-1.23e+00"},
		{0.99999, "9.99e-01", "1.00e+00"}, {1.00001, "1.00e+00", "1.01e+00"}, {0.5, "5.00e-01", "5.00e-01"},
		{0, "0.00e+00", "0.00e+00"}, {math.Inf(-1), "-Inf", "-Inf"},
	} {
		t.Run(fmt.Sprint(c.v), func(t *testing.T) {
			if down, up := Down(c.v, 3), Up(c.v, 3); down != c.down || up != c.up {
				t.Errorf("got %s and %s, want %s and %s", down, up, c.down, c.up)
			}
		})
	}
}

func TestTrustedDigits(t *testing.T) {
	for name, c := range map[string]struct {
		value, uncertainty float64
		want               int
	}{
		"exact": {0, 0, 8}, "just three": {1.234, 0.0049, 3}, "just not three": {9.876, 0.0051, 2},
		"larger than the value": {1, 6, 0}, "zero": {0, 1e-30, 0}, "infinite": {1, math.Inf(1), 0},
	} {
		t.Run(name, func(t *testing.T) {
			if got := Trusted(c.value, c.uncertainty, 8); got != c.want {
				t.Errorf("%g ± %g has %d digits, want %d", c.value, c.uncertainty, got, c.want)
			}
		})
	}
}
