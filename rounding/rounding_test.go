package rounding

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/pdesur/pdesur/internal/seeded"
)

func round(t interface{ Fatal(...any) }, w Weights, o Options) *Result {
	r, err := Round(context.Background(), w, o)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func drawWeights(t *rapid.T, maxModes, maxCells int) Weights {
	w := Weights{Modes: rapid.IntRange(2, maxModes).Draw(t, "modes")}
	rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
	grid := rng.IntN(3)
	for range 1 + rng.IntN(maxCells) {
		row, sum := make([]float64, w.Modes), 0.0
		row[rng.IntN(w.Modes)] = 0.1
		for i := range row {
			row[i] += max(0, rng.Float64()-0.3)
			sum += row[i]
		}
		for _, v := range row {
			w.Values = append(w.Values, v/sum)
		}
		w.Volumes = append(w.Volumes, []float64{1, 0.5 * float64(1+rng.IntN(3)), 0.3 + rng.Float64()}[grid])
	}
	return w
}

func TestGapsStayWithinTheirBounds(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		w := drawWeights(t, 7, 300)
		for _, method := range []Method{SUR, SURVC, NFR} {
			r := round(t, w, Options{Method: method})
			if gap := naiveGap(w, r.Control); gap > r.Bound+1e-12 || math.Abs(gap-r.Gap) > 1e-12 {
				t.Fatalf("%v: gap %v, reported %v, bound %v", method, gap, r.Gap, r.Bound)
			}
			for cell, mode := range r.Control {
				if method == SURVC && w.row(cell)[mode] == 0 {
					t.Fatalf("cell %d has a mode without weight", cell)
				}
			}
		}
		for i, v := range w.Values {
			w.Allowed = append(w.Allowed, v > 0 || i%5 == 0)
		}
		r := round(t, w, Options{Method: SUR})
		for cell, mode := range r.Control {
			if !w.Allowed[cell*w.Modes+int(mode)] || r.Gap > r.Bound+1e-12 {
				t.Fatalf("cell %d: mode %d, gap %v, bound %v", cell, mode, r.Gap, r.Bound)
			}
		}
	})
}

// Kirches, Lenders and Manns, equation (7.8).
func TestSURAttainsItsBound(t *testing.T) {
	for m := 2; m <= 12; m++ {
		w := Weights{Modes: m, Values: make([]float64, m*m)}
		for cell := range m {
			for i := cell; i < m; i++ {
				w.Values[cell*m+i] = 1 / float64(m-cell)
			}
		}
		if r := round(t, w, Options{Method: SUR}); math.Abs(r.Gap-r.Bound) > 1e-12 {
			t.Errorf("%d modes: gap %v, bound %v", m, r.Gap, r.Bound)
		}
	}
}

// Their Algorithm 8.1, with the ties tilted so that rounding errors cannot break them.
func TestSURVCApproachesItsWorstCase(t *testing.T) {
	const m = 8
	w, gamma := Weights{Modes: m}, make([]float64, m)
	for k := range 3000 {
		j, row := k%(m-1), make([]float64, m)
		row[j] = min(1, (1+gamma[j+1]-gamma[j])/2+1e-10)
		row[j+1] = 1 - row[j]
		gamma[j], gamma[j+1] = gamma[j]+row[j]-1, gamma[j+1]+row[j+1]
		w.Values = append(w.Values, row...)
	}
	if r := round(t, w, Options{}); math.Abs(r.Gap-(m-1)/2.0) > 1e-4 || r.Gap > r.Bound {
		t.Errorf("gap %v, want %v", r.Gap, (m-1)/2.0)
	}
}

func TestOnlySURChoosesModesWithoutWeight(t *testing.T) {
	// Remark 5.5 of the same paper, and Example 3.2 of Manns, Kirches and Lenders.
	remark := Weights{Modes: 2, Values: []float64{0.6, 0.4, 1, 0}, Volumes: []float64{2.0 / 3, 1.0 / 3}}
	example := Weights{Modes: 3, Values: append(slices.Repeat([]float64{0.5, 0.5, 0}, 27), slices.Repeat([]float64{0.6, 0, 0.4}, 27)...)}
	for cell, w := range map[int]Weights{1: remark, 27: example} {
		t.Run(fmt.Sprint(cell), func(t *testing.T) {
			if sur, vc := round(t, w, Options{Method: SUR}).Control[cell], round(t, w, Options{}).Control[cell]; sur != 1 || vc == 1 {
				t.Errorf("cell %d: sur takes %d and sur-vc %d", cell, sur, vc)
			}
		})
	}
}

func TestSURDoesNotDrift(t *testing.T) {
	if testing.Short() {
		t.Skip("rounds 1e8 cells")
	}
	w := Weights{Modes: 3, Values: slices.Repeat([]float64{0.1, 0.2, 0.7}, 1e4), Volumes: slices.Repeat([]float64{0.1}, 1e4)}
	s, control, counts := NewSumUp(3, false), make([]Mode, 1e4), [3]int{}
	for range int(1e4) {
		s.Round(control, w)
		for _, mode := range control {
			counts[mode]++
		}
	}
	if counts != [3]int{1e7, 2e7, 7e7} || s.Gap() > s.Bound() {
		t.Errorf("counts %v, gap %v", counts, s.Gap())
	}
}

func TestMedian(t *testing.T) {
	if got := Median([]Mode{2, 0, 1, 2, 2}, 0, nil); got != 2 {
		t.Errorf("majority: %d", got)
	}
	if got := Median([]Mode{0, 1, 2}, 0, []float64{5, -1, 3}); got != 2 {
		t.Errorf("ranked: %d", got)
	}
	if got := Median([]Mode{1, 0, 0, 1}, 1, nil); got != 1 {
		t.Errorf("tie: %d", got)
	}
}

func TestBadInputIsRefused(t *testing.T) {
	good := Weights{Modes: 2, Values: []float64{0.5, 0.5}}
	for name, c := range map[string]struct {
		w Weights
		o Options
	}{
		"NaN":          {Weights{Modes: 2, Values: []float64{math.NaN(), 1}}, Options{}},
		"negative":     {Weights{Modes: 2, Values: []float64{-1, 2}}, Options{}},
		"no cells":     {Weights{Modes: 2}, Options{}},
		"rule for sur": {good, Options{Rules: Rules{MinUp: []float64{1}}}},
		"long list":    {good, Options{Method: CIA, Rules: Rules{MinUp: []float64{1, 2, 3}}}},
		"unknown mode": {good, Options{Method: CIA, Rules: Rules{Initial: new(Mode(2))}}},
		"cost for cia": {good, Options{Method: CIA, OnCost: []float64{1}}},
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := Round(t.Context(), c.w, c.o); err == nil {
				t.Errorf("%s was taken", name)
			}
		})
	}
}

func ExampleRound() {
	weights := Weights{Modes: 2, Values: slices.Repeat([]float64{0.7, 0.3}, 10)}
	for _, options := range []Options{{Method: SUR}, {Method: CIA, Rules: Rules{MaxSwitches: []int{2}}}} {
		r, err := Round(context.Background(), weights, options)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%v %s gap %.1f\n", r.Switches, r.Status, r.Gap)
	}
	// Output:
	// [6 6] ok gap 0.5
	// [2 2] optimal gap 1.0
}
