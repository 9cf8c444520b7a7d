package linalg

import (
	"math"
	"slices"

	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/vectors"
)

// breadthFirst returns an order in which the matrix is banded, so that rows
// read entries of a vector that are still in the cache.
func breadthFirst(a *CSR) []int32 {
	order, seen := make([]int32, 0, a.columns), make([]bool, a.columns)
	flood := func(seed int32) {
		order = append(order, seed)
		seen[seed] = true
		for next := len(order) - 1; next < len(order); next++ {
			columns, values, _ := a.Row(int(order[next]))
			for k, j := range columns {
				if !seen[j] && values[k] != 0 {
					order = append(order, j)
					seen[j] = true
				}
			}
		}
	}
	for i := range seen {
		if seen[i] {
			continue
		}
		// Start again from the far end, which gives thinner layers.
		first := len(order)
		flood(int32(i))
		far := order[len(order)-1]
		for _, v := range order[first:] {
			seen[v] = false
		}
		order = order[:first]
		flood(far)
	}
	return order
}

// strongPart drops the weak couplings of a matrix, and adds them to the diagonal.
func strongPart(a *CSR, diagonal []float64, depth int) *CSR {
	// A coupling is strong if |aᵢⱼ| > threshold·√(aᵢᵢ·aⱼⱼ). Coarse levels have more and weaker
	// couplings, so the threshold halves on each, after Vaněk, Mandel and Brezina.
	const firstThreshold, mostHalvings = 0.03, 8
	threshold := firstThreshold / float64(int(1)<<min(depth, mostHalvings))
	return Build(a.columns, a.columns, func(i int, row *Row) {
		columns, values, _ := a.Row(i)
		lumped := 0.0
		for k, j := range columns {
			if int(j) != i && math.Abs(values[k]) > threshold*math.Sqrt(diagonal[i])*math.Sqrt(diagonal[j]) {
				row.Add(j, values[k])
			} else {
				lumped += values[k]
			}
		}
		row.Add(int32(i), lumped)
	})
}

// aggregate groups each unknown with its strong neighbours. An unknown without
// any joins its nearest neighbour in a, or is left to the smoother with -1.
func aggregate(a, strong *CSR) (group []int32, count int) {
	group = make([]int32, a.columns)
	for i := range group {
		group[i] = -1
	}
	// First, each unknown whose strong neighbours are all free starts an aggregate with them.
	for i := range group {
		columns, _, _ := strong.Row(i)
		free := len(columns) > 1
		for _, j := range columns {
			free = free && group[j] < 0
		}
		if free {
			for _, j := range columns {
				group[j] = int32(count)
			}
			count++
		}
	}
	// Then the others join the aggregate that pulls them most.
	seeded := slices.Clone(group)
	for i := range group {
		columns, values, _ := a.Row(i)
		strongest := 0.0
		for k, j := range columns {
			if seeded[i] < 0 && seeded[j] >= 0 && math.Abs(values[k]) > strongest {
				group[i], strongest = seeded[j], math.Abs(values[k])
			}
		}
	}
	return group, count
}

// prolongation smooths the indicator functions of the aggregates by one damped
// Jacobi step: P = (I − ω·D⁻¹·A)·(indicators), with the strong part of A.
func prolongation(a *CSR, diagonal []float64, depth int) *CSR {
	strong := strongPart(a, diagonal, depth)
	group, count := aggregate(a, strong)
	const overRelaxation = 1.5 // ω·radius; the textbook's 4/3, as the radius is overestimated
	damping := overRelaxation / max(1, spectralRadius(strong, diagonal))
	return Build(len(group), count, func(i int, row *Row) {
		if group[i] >= 0 {
			row.Add(group[i], 1)
		}
		columns, values, _ := strong.Row(i)
		for k, j := range columns {
			if group[j] >= 0 {
				row.Add(group[j], -damping*values[k]/diagonal[i])
			}
		}
	})
}

// Aggregation returns the prolongation of smoothed aggregation for a symmetric positive definite
// matrix. Its columns span a coarse space, as in [Multigrid].
func Aggregation(a *CSR) *CSR {
	diagonal := make([]float64, a.columns)
	for i := range diagonal {
		diagonal[i] = a.At(i, i)
	}
	return prolongation(a, diagonal, 0)
}

// spectralRadius estimates that of D⁻¹A by the power method.
func spectralRadius(a *CSR, diagonal []float64) (radius float64) {
	x, y := make([]float64, len(diagonal)), make([]float64, len(diagonal))
	// The power method comes from below, so its result gets a margin.
	const steps, margin = 12, 1.1
	const knuth = 2654435761 // the multiplicative hash, for a start that holds all frequencies
	for i := range x {
		x[i] = (float64(uint32(i)*uint32(i+7)*knuth)/(1<<31) - 1) / math.Sqrt(diagonal[i])
	}
	for range steps {
		kernel.Multiply(y, x, diagonal)
		norm := vectors.Dot(x, y)
		if norm == 0 {
			return 0
		}
		a.Apply(y, x)
		radius = vectors.Dot(x, y) / norm // ⟨x, A·x⟩/⟨x, D·x⟩
		for i := range x {
			x[i] = y[i] / diagonal[i]
		}
	}
	return margin * radius
}
