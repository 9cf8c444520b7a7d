package helmholtz

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/pdesur/pdesur/fem"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/internal/kernel"
	"github.com/pdesur/pdesur/internal/parallel"
	"github.com/pdesur/pdesur/linalg"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model/internal/modes"
)

// scattering solves the state and adjoint equations on one mesh.
type scattering struct {
	*Config
	padding
	operator
	space  *fem.Space // on the inner mesh
	design []int32    // the cells with a control
	// The simplices of those cells, in the outer mesh: their nodes, and where
	// their entries are in the matrix.
	corners, places []int32
	varying         []bool    // their nodes
	material        []float64 // the entries of the mass matrix weighted by w

	empty    [][]complex128 // the matrix without material, for each wave number
	waves    []wave         // the angles of one wave number are consecutive
	adjoint  []complex128
	solvedAt []float64 // the material that the waves' states belong to
	value    float64
}

type wave struct{ incident, state, relaxed []complex128 }

func newScattering(ctx context.Context, c *Config, active func(cell int) bool) (*scattering, error) {
	s := &scattering{Config: c, space: fem.NewSpace(c.Mesh)}
	hidden, err := modes.Region(c.Mesh, c.Hidden, "objective.region")
	if err != nil {
		return nil, err
	}
	if s.padding, err = newPadding(c); err != nil {
		return nil, fault.In("equation.radiation", err)
	}
	weights := make([]float64, s.outer.Count(mesh.Cells))
	for cell := range c.Mesh.Count(mesh.Cells) {
		if hidden == nil || hidden[cell] != 0 {
			weights[s.index(mesh.Cells, cell)] = 1
		}
		if active(cell) {
			s.design = append(s.design, int32(cell))
		}
	}
	// The hidden region's mass matrix has the pattern of all the others.
	s.pattern = fem.NewSpace(s.outer).Assemble(fem.Form{Reaction: weights})
	return s, ctx.Err()
}

// prepare does the costly part of the set-up, on first use.
func (s *scattering) prepare(ctx context.Context) error {
	space, n := fem.NewSpace(s.outer), s.outer.Count(mesh.Nodes)
	analysis, err := linalg.Analyze(ctx, s.pattern, space.Points())
	if err != nil {
		return err
	}
	s.listSimplices()
	vector := func(n int) []complex128 { return kernel.Make[complex128](n) }
	for _, k := range s.Wavenumbers {
		s.empty = append(s.empty, s.emptyMatrix(space, k))
		for _, angle := range s.Angles {
			s.waves = append(s.waves, wave{incident: planeWave(s.outer, k, angle), state: vector(n)})
		}
	}
	s.values, s.material = slices.Clone(s.empty[0]), kernel.Make[float64](len(s.empty[0]))
	s.rhs, s.residual, s.adjoint = vector(n), vector(n), vector(n)
	// With one wave number, what lies outside the design is eliminated only once.
	changing := s.varying
	if len(s.Wavenumbers) > 1 {
		changing = slices.Repeat([]bool{true}, n)
	}
	s.factor = linalg.NewLDL[complex128](analysis, changing)
	return nil
}

func (s *scattering) listSimplices() {
	per, width := s.outer.SimplicesPerCell(), s.outer.Dim()+1
	count := len(s.design) * per
	s.corners, s.places = make([]int32, count*width), make([]int32, count*width*width)
	parallel.For(count, 1024, func(lo, hi int) {
		for e := lo; e < hi; e++ {
			nodes := s.outer.Simplex(s.index(mesh.Cells, int(s.design[e/per]))*per + e%per)
			copy(s.corners[e*width:], nodes[:width])
			for i := range width * width {
				s.places[e*width*width+i] = int32(s.pattern.Position(int(nodes[i/width]), int(nodes[i%width])))
			}
		}
	})
	s.varying = make([]bool, s.outer.Count(mesh.Nodes))
	for _, v := range s.corners {
		s.varying[v] = true
	}
}

func (s *scattering) assembleMaterial(w []float64) {
	per, width := s.outer.SimplicesPerCell(), s.outer.Dim()+1
	clear(s.material)
	places, material := s.places, s.material
	for _, cell := range s.design {
		mass := s.Contrast * w[cell] * s.inner.Volume(int(cell)) / float64(per*width*(width+1))
		for range per {
			for _, at := range places[:width*width] {
				material[at] += mass
			}
			for i := 0; i < width*width; i += width + 1 {
				material[places[i]] += mass
			}
			places = places[width*width:]
		}
	}
}

// solve returns the objective of a material, and sets its gradient unless that is nil.
func (s *scattering) solve(ctx context.Context, gradient, w []float64) (value float64, err error) {
	if gradient == nil && slices.Equal(w, s.solvedAt) {
		return s.value, nil
	}
	if s.factor == nil {
		if err := s.prepare(ctx); err != nil {
			return 0, err
		}
	}
	s.solvedAt = s.solvedAt[:0]
	clear(gradient)
	s.assembleMaterial(w)
	for i, k := range s.Wavenumbers {
		parallel.For(len(s.values), parallel.Grain, func(lo, hi int) {
			empty, values := s.empty[i][lo:hi], s.values[lo:hi]
			for j, m := range s.material[lo:hi] {
				values[j] = empty[j] - complex(k*k*m, 0)
			}
		})
		if err := s.factor.Factor(ctx, s.values); err != nil {
			return 0, fmt.Errorf("%w at wave number %g: %w", errUnsolved, k, err)
		}
		for _, wave := range s.waves[i*len(s.Angles):][:len(s.Angles)] {
			part, err := s.scatter(ctx, gradient, wave, k)
			if err != nil {
				return 0, err
			}
			value += part
		}
	}
	s.solvedAt, s.value = append(s.solvedAt, w...), value
	return value, nil
}

// scatter solves for one incident wave, and adds its share to the gradient.
func (s *scattering) scatter(ctx context.Context, gradient []float64, w wave, k float64) (float64, error) {
	parallel.For(len(w.state), 2048, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			var re, im float64
			if s.varying[i] {
				columns, _, first := s.pattern.Row(i)
				for l, j := range columns {
					re, im = re+s.material[first+l]*real(w.incident[j]), im+s.material[first+l]*imag(w.incident[j])
				}
			}
			w.state[i] = complex(k*k*re, k*k*im)
		}
	})
	if err := s.operator.solve(ctx, w.state); err != nil {
		return 0, err
	}
	// The matrix is symmetric, so the adjoint of the conjugate field solves with it too.
	value := parallel.Sum(len(w.state), 2048, func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			var re, im float64
			columns, masses, _ := s.pattern.Row(i)
			for l, j := range columns {
				if masses[l] != 0 {
					total := w.state[j] + w.incident[j]
					re, im = re+masses[l]*real(total), im-masses[l]*imag(total)
				}
			}
			s.adjoint[i] = complex(re, im)
			sum += real((w.state[i] + w.incident[i]) * s.adjoint[i])
		}
		return sum / 2
	})
	if gradient == nil {
		return value, nil
	}
	if err := s.operator.solve(ctx, s.adjoint); err != nil {
		return 0, err
	}
	per, width := s.outer.SimplicesPerCell(), s.outer.Dim()+1
	scale := k * k * s.Contrast / float64(per*width*(width+1))
	parallel.For(len(s.design), 1024, func(lo, hi int) {
		for d := lo; d < hi; d++ {
			for e := d * per; e < (d+1)*per; e++ {
				var totals, adjoints, products complex128
				for _, v := range s.corners[e*width:][:width] {
					total := w.state[v] + w.incident[v]
					totals, adjoints, products = totals+total, adjoints+s.adjoint[v], products+total*s.adjoint[v]
				}
				gradient[s.design[d]] += scale * real(products+totals*adjoints)
			}
		}
	})
	return value, nil
}

// remember keeps the states of the relaxed material.
func (s *scattering) remember(ctx context.Context, w []float64) error {
	if _, err := s.solve(ctx, nil, w); err != nil {
		return err
	}
	for i := range s.waves {
		s.waves[i].relaxed = slices.Clone(s.waves[i].state)
	}
	return nil
}

// part returns a real function of the field a + sign·b on the inner mesh.
func (s *scattering) part(f func(complex128) float64, a []complex128, sign complex128, b []complex128) []float64 {
	values := make([]float64, s.inner.Count(mesh.Nodes))
	for i := range values {
		v := s.index(mesh.Nodes, i)
		values[i] = f(a[v] + sign*b[v])
	}
	return values
}

func realPart(z complex128) float64 { return real(z) }
func imagPart(z complex128) float64 { return imag(z) }

// errors returns the distance of the last states from the relaxed ones.
func (s *scattering) errors() (l2, h1 *float64) {
	var norms [2][2]float64
	for _, w := range s.waves {
		for i := 0; i < 4 && w.relaxed != nil; i++ {
			f := []func(complex128) float64{realPart, imagPart}[i%2]
			a, b := s.space.Norms(s.part(f, w.relaxed, complex(float64(-i/2), 0), w.state))
			norms[i/2] = [2]float64{math.Hypot(norms[i/2][0], a), math.Hypot(norms[i/2][1], b)}
		}
	}
	return modes.Ratio(norms[1][0], norms[0][0]), modes.Ratio(norms[1][1], norms[0][1])
}

// arrays shows the first wave. Its target is the scattered wave that would cancel it.
func (s *scattering) arrays() (arrays []mesh.Array) {
	w := s.waves[0]
	add := func(name string, a []complex128, sign complex128) {
		if a != nil {
			arrays = append(arrays,
				mesh.Array{Name: name + "_re", Values: s.part(realPart, a, sign, w.incident)},
				mesh.Array{Name: name + "_im", Values: s.part(imagPart, a, sign, w.incident)},
				mesh.Array{Name: name + "_abs", Values: s.part(cmplx.Abs, a, sign, w.incident)})
		}
	}
	add("state", w.state, 0)
	add("relaxed_state", w.relaxed, 0)
	add("target", w.incident, -2)
	add("total", w.state, 1)
	return arrays
}

// release lets the garbage collector have the factorisation.
func (s *scattering) release() { s.operator, s.empty, s.waves = operator{}, nil, nil }
