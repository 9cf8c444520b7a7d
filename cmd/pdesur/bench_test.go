package main

import (
	"io"
	"strings"
	"testing"
)

// BenchmarkSolve is for profiles: go test ./cmd/pdesur -run '^$' -bench Solve/cloak -cpuprofile cpu.prof
func BenchmarkSolve(b *testing.B) {
	for _, line := range []string{
		"multibang-plain", "multibang", "multibang --set=domain.level=11", "singular", "heater", "block",
		"cloak --set=relaxation.max_iterations=10", "egerstedt", "truck", "filter --set=constants.amplitude=0.02",
	} {
		b.Run(line, func(b *testing.B) {
			for b.Loop() {
				if code := run(b.Context(), strings.Fields("solve --quiet "+line), io.Discard, io.Discard); code != exitOK {
					b.Fatal("exit code", code)
				}
			}
		})
	}
}
