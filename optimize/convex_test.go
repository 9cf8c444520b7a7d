package optimize

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/pdesur/pdesur/internal/seeded"
)

// leastSquares is ½‖Au − b‖², with gradients in the inner product of volumes.
type leastSquares struct {
	a       *mat.Dense
	b       *mat.VecDense
	volumes []float64
}

func (f leastSquares) Gradient(_ context.Context, dst, u []float64) (float64, error) {
	var r mat.VecDense
	r.MulVec(f.a, mat.NewVecDense(len(u), u))
	if f.b != nil {
		r.SubVec(&r, f.b)
	}
	for i := range dst {
		dst[i] = mat.Dot(f.a.ColView(i), &r) / f.volumes[i]
	}
	return mat.Dot(&r, &r) / 2, nil
}

func (f leastSquares) Hessian(ctx context.Context, d []float64) error {
	_, err := leastSquares{f.a, nil, f.volumes}.Gradient(ctx, d, d)
	return err
}

func TestBothSolversAgreeAndTheBoundHoldsAgainstBruteForce(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		n, rows := 1+rng.IntN(6), 1+rng.IntN(7)
		f := leastSquares{mat.NewDense(rows, n, nil), mat.NewVecDense(rows, nil), make([]float64, n)}
		f.a.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, f.a)
		for i := range rows {
			f.b.SetVec(i, 2*rng.NormFloat64())
		}
		values, class := [][]float64{{-2, 0.5, 1}, {0, 3}, {-1, -0.25}, {0.7}}, make([]int32, n)
		for i := range n {
			f.volumes[i], class[i] = 0.2+rng.Float64(), rng.Int32N(4)
		}
		cost, err := NewCost(float64(rng.IntN(3))/4, float64(rng.IntN(3))/4, rng.IntN(2) == 0, values, class)
		if err != nil {
			t.Fatal(err)
		}
		best, u := math.Inf(1), make([]float64, n)
		for code := range int(math.Pow(3, float64(n))) {
			price := 0.0
			for i := range u {
				u[i], code = values[class[i]][code%3%len(values[class[i]])], code/3
				price += f.volumes[i] * (cost.l2/2*u[i]*u[i] + cost.l1*math.Abs(u[i]))
			}
			value, _ := f.Gradient(t.Context(), make([]float64, n), u)
			best = min(best, value+price)
		}
		problem := Convex{F: f, Cost: cost, Volumes: f.volumes, Scale: mat.Dot(f.b, f.b) / 2}
		var optima []float64
		for _, solve := range []func(context.Context, []float64, Settings) (ConvexResult, error){problem.Newton, problem.LBFGSB} {
			for _, limit := range []int{1, 0} {
				r, err := solve(t.Context(), make([]float64, n), Settings{Tolerance: 1e-7, MaxIterations: limit})
				if err != nil || r.LowerBound > best || limit == 0 && (r.Status != Converged || r.Value > best+1e-6*problem.Scale) {
					t.Fatalf("%+v, %v; the best discrete control has %v", r, err, best)
				}
				if limit == 0 {
					optima = append(optima, r.Value)
				}
			}
		}
		if slices.Max(optima)-slices.Min(optima) > 2e-7*max(optima[0], problem.Scale) {
			t.Fatalf("the solvers reach %v", optima)
		}
	})
}

// shifted is ½‖u − 1‖² − shift, on cells of volume 1.
type shifted struct{ shift float64 }

func (f shifted) Gradient(_ context.Context, dst, u []float64) (float64, error) {
	dst[0] = u[0] - 1
	return dst[0]*dst[0]/2 - f.shift, nil
}

func (shifted) Hessian(context.Context, []float64) error { return nil }

func TestAQuadraticThatGoesNegativeHasNoBoundOfZero(t *testing.T) {
	cost, err := NewCost(0, 0, true, [][]float64{{0, 1, 2}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for name, shift := range map[string]float64{"positive at the start": 0.1, "zero at the start": 0.5, "negative": 3} {
		t.Run(name, func(t *testing.T) {
			problem := Convex{F: shifted{shift}, Cost: cost, Volume: 1, Scale: 1}
			for _, solve := range []func(context.Context, []float64, Settings) (ConvexResult, error){problem.Newton, problem.LBFGSB} {
				for _, limit := range []int{-1, 0} {
					r, err := solve(t.Context(), []float64{0}, Settings{MaxIterations: limit})
					if err != nil || r.LowerBound > -shift || limit == 0 && (r.Status != Converged || r.Value > 1e-5-shift) {
						t.Errorf("with the limit %d: %+v, %v; want a bound of at most %g", limit, r, err, -shift)
					}
				}
			}
		})
	}
}
