//go:build !purego

package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/cpu"
)

func TestAVX512GivesTheBitsOfAVX2(t *testing.T) {
	if !cpu.X86.HasAVX512VBMI2 {
		t.Skip("this processor has no AVX-512")
	}
	rng := rand.New(rand.NewPCG(3, 4))
	for _, k := range twins {
		for n := range 100 {
			a, b, c := random(rng, 12*n+300), random(rng, 12*n+300), random(rng, 12*n+300)
			want := slices.Clone(a)
			useAVX2()
			k.run(false, n, want[n%3:], b[n%5:], c)
			useAVX512()
			if k.run(false, n, a[n%3:], b[n%5:], c); !slices.Equal(a, want) {
				t.Fatalf("%s differs at n = %d", k.name, n)
			}
		}
	}
}
