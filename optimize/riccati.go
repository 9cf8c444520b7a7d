package optimize

import (
	"math"
	"slices"

	"github.com/pdesur/pdesur/internal/parallel"
)

// stageGrain is the number of stages in a piece of parallel work.
const stageGrain = 16

func (s *stagedSolver) eachStage(body func(stage StageFunc, lo, hi int)) {
	parallel.Run(parallel.Pieces(s.Stages, stageGrain), func(worker, piece int) {
		body(s.stage(worker), piece*stageGrain, min(s.Stages, (piece+1)*stageGrain))
	})
}

// contract sets dst to the weighted sum of a Jacobian's rows, from a column on.
func (s *stagedSolver) contract(dst, jacobian, weights []float64, first int) {
	clear(dst)
	for r, weight := range weights {
		if weight != 0 {
			for i, v := range jacobian[r*s.nz+first:][:len(dst)] {
				dst[i] += weight * v
			}
		}
	}
}

// adjoint computes the Jacobians, and the derivative of the merit with respect
// to each output of each stage.
func (s *stagedSolver) adjoint(constrained bool) {
	s.eachStage(func(stage StageFunc, lo, hi int) {
		out := make([]float64, s.no)
		for k := lo; k < hi; k++ {
			stage(out, s.jacobians[k*s.no*s.nz:][:s.no*s.nz], k, s.now.z[k*s.nz:][:s.nz])
		}
	})
	clear(s.costates)
	for k := s.Stages - 1; k >= 0; k-- {
		weights := s.costates[k*s.no:][:s.no]
		if weights[s.nx] = 1 / s.scale; constrained {
			s.constraints(&s.now, k, func(j int, c, weight float64) {
				y, _, _ := s.penalty(k, j, c)
				weights[s.nx+1+j] = -weight * y
			})
		}
		if k > 0 {
			s.contract(s.costates[(k-1)*s.no:][:s.nx], s.jacobians[k*s.no*s.nz:], weights, 0)
		}
	}
}

// secondOrder sets each stage's own gradient, and the Hessian of its Lagrangian.
// The functions' part of that comes from differences of the exact Jacobians, or
// unless fresh is set from the last time; the penalties' part is always exact.
func (s *stagedSolver) secondOrder(fresh bool) {
	nx, nz := s.nx, s.nz
	sizes := make([]float64, nx)
	for k := range s.Stages {
		for i, x := range s.now.out[k*s.no:][:nx] {
			sizes[i] = max(sizes[i], math.Abs(x))
		}
	}
	s.eachStage(func(stage StageFunc, lo, hi int) {
		out, shifted, z, base := make([]float64, s.no), make([]float64, s.no*nz), make([]float64, nz), make([]float64, nz)
		for k := lo; k < hi; k++ {
			jacobian, weights, h := s.jacobians[k*s.no*nz:], s.costates[k*s.no:][:s.no], s.curvatures[k*nz*nz:][:nz*nz]
			s.contract(base, jacobian, weights, 0)
			for i := 0; i < nz && fresh; i++ {
				copy(z, s.now.z[k*nz:])
				step := math.Copysign(1e-7, 0.5-z[i])
				if i < nx && sizes[i] > 0 {
					step = 1e-7 * sizes[i]
				}
				z[i] += step
				stage(out, shifted, k, z)
				row := h[i*nz:][:nz]
				s.contract(row, shifted, weights, 0)
				for j := range row {
					if row[j] = (row[j] - base[j]) / step; !finite(row[j]) {
						row[j] = 0
					}
				}
				for j := range i {
					row[j] = (row[j] + h[j*nz+i]) / 2
					h[j*nz+i] = row[j]
				}
			}
			s.contract(s.gradients[k*nz:][:nz], jacobian[nx*nz:], weights[nx:], 0)
			copy(s.hessians[k*nz*nz:], h)
			s.addPenalties(k)
		}
	})
}

func (s *stagedSolver) addPenalties(k int) {
	nx, nz := s.nx, s.nz
	h, g := s.hessians[k*nz*nz:], s.gradients[k*nz:]
	s.constraints(&s.now, k, func(j int, c, weight float64) {
		_, curvature, _ := s.penalty(k, j, c)
		row := s.jacobians[(k*s.no+nx+1+j)*nz:][:nz]
		for a, v := range row {
			for b := 0; b < nz && v != 0; b++ {
				h[a*nz+b] += weight * curvature * v * row[b]
			}
		}
	})
	weight := 1 / float64(s.Stages)
	for i, v := range s.now.z[k*nz+nx:][:s.nv] {
		a := nx + i
		g[a], h[a*nz+a] = g[a]-weight*s.mu/v, h[a*nz+a]+weight*s.lowDual[k*s.nv+i]/v
		if i >= s.Simplex {
			g[a], h[a*nz+a] = g[a]+weight*s.mu/(1-v), h[a*nz+a]+weight*s.highDual[k*s.nv+i]/(1-v)
		}
	}
}

// factor computes Newton's step with as little damping as makes it lead down, and
// returns minus the merit's slope along it.
func (s *stagedSolver) factor() (decrease float64, ok bool) {
	for ; s.damping < 1e30; s.damping = max(4*s.damping, s.mu/100) {
		if decrease, ok = s.riccati(); ok {
			return decrease, true
		}
	}
	s.damping = 0
	return 0, false
}

// riccati eliminates the controls from the last stage to the first. q is a
// stage's quadratic model, bordered by its gradient; value is what is left of it.
func (s *stagedSolver) riccati() (decrease float64, ok bool) {
	nx, nv, nz := s.nx, s.nv, s.nz
	n := nz + 1
	q, value, product := make([]float64, n*n), make([]float64, nx*(nx+1)), make([]float64, nx*nz)
	for k := s.Stages - 1; k >= 0; k-- {
		jacobian := s.jacobians[k*s.no*nz:]
		for a := range nx {
			s.contract(product[a*nz:][:nz], jacobian, value[a*(nx+1):][:nx], 0)
		}
		for a := range nz {
			row := q[a*n:][:n]
			copy(row, s.hessians[(k*nz+a)*nz:][:nz])
			if row[nz] = s.gradients[k*nz+a]; a >= nx {
				row[a] += s.damping / float64(s.Stages)
			}
			for r := range nx {
				f := jacobian[r*nz+a]
				for b, v := range product[r*nz:][:nz] {
					row[b] += f * v
				}
				row[nz] += f * value[r*(nx+1)+nx]
			}
		}
		// The largest weight makes up for the changes of the others.
		pivot := -1
		if weights := s.now.z[k*nz+nx:][:s.Simplex]; s.Simplex > 0 {
			pivot = nx + slices.Index(weights, slices.Max(weights))
			s.substitute(q, pivot)
		}
		gain, ok := s.eliminate(q, pivot, s.gains[k*nv*(nx+1):][:nv*(nx+1)])
		if !ok {
			return 0, false
		}
		decrease += gain
		for a := range nx {
			for b := range nx {
				value[a*(nx+1)+b] = (q[a*n+b] + q[b*n+a]) / 2
			}
			value[a*(nx+1)+nx] = q[a*n+nz]
		}
	}
	return decrease, finite(decrease)
}

func (s *stagedSolver) substitute(q []float64, pivot int) {
	n := s.nz + 1
	for i := s.nx; i < s.nx+s.Simplex; i++ {
		for b := 0; b < n && i != pivot; b++ {
			q[i*n+b] -= q[pivot*n+b]
		}
	}
	for i := s.nx; i < s.nx+s.Simplex; i++ {
		for a := 0; a < s.nz && i != pivot; a++ {
			q[a*n+i] -= q[a*n+pivot]
		}
	}
}

// eliminate is Gauss-Jordan elimination of the free controls. It fails unless
// their block is positive definite.
func (s *stagedSolver) eliminate(q []float64, pivot int, gains []float64) (decrease float64, ok bool) {
	nx, nz, n := s.nx, s.nz, s.nz+1
	for i := nx; i < nz; i++ {
		if i == pivot {
			continue
		}
		row := q[i*n:][:n]
		if !(row[i] > 0) {
			return 0, false
		}
		decrease += row[nz] * row[nz] / row[i]
		for a := range nz {
			if f := q[a*n+i] / row[i]; a != i && a != pivot {
				for b, v := range row {
					q[a*n+b] -= f * v
				}
			}
		}
	}
	clear(gains)
	for i := nx; i < nz; i++ {
		for b := 0; b <= nx && i != pivot; b++ {
			g := -q[i*n+(b+nz)%n] / q[i*n+i] // the gradient's column first
			if gains[(i-nx)*(nx+1)+b] = g; i < nx+s.Simplex {
				gains[(pivot-nx)*(nx+1)+b] -= g
			}
		}
	}
	return decrease, true
}

// search backtracks along the step. The controls follow the states by feedback,
// and each stage stops short of its own bounds.
func (s *stagedSolver) search(merit, decrease float64) (next float64, moved bool) {
	nx, nv, nz := s.nx, s.nv, s.nz
	keep := clamp(1000*s.mu, 1e-3, 0.02) // of the distance to a bound
	for length := 1.0; length > 1e-6; length /= 2.5 {
		s.Evaluations++
		if !s.rollOut(&s.trial, func(k int, z []float64) {
			old, fraction := s.now.z[k*nz:][:nz], 1.0
			for i := range nv {
				gains, v := s.gains[(k*nv+i)*(nx+1):][:nx+1], old[nx+i]
				d := length * gains[0]
				for a, g := range gains[1:] {
					d += g * (z[a] - old[a])
				}
				if z[nx+i] = d; d < 0 {
					fraction = shorter(fraction, (keep-1)*v, d)
				} else if i >= s.Simplex {
					fraction = shorter(fraction, (1-keep)*(1-v), d)
				}
			}
			for i := nx; i < nz; i++ {
				z[i] = old[i] + fraction*z[i]
			}
		}) {
			continue
		}
		if next = s.merit(&s.trial); next <= merit-1e-4*length*decrease+1e-15*math.Abs(merit) {
			s.accept()
			if length == 1 {
				s.damping /= 5
			} else if length < 0.1 {
				s.damping = max(2*s.damping, s.mu)
			}
			return next, true
		}
	}
	s.damping = max(100*s.damping, s.mu)
	return merit, false
}

// accept moves to the trial, and takes Newton's step for the bounds' multipliers.
func (s *stagedSolver) accept() {
	update := func(dual, before, after float64) float64 {
		dual = max(dual/100, (s.mu-dual*(after-before))/before)
		return clamp(dual, s.mu/after/1e4, 1e4*s.mu/after)
	}
	for i := range s.lowDual {
		at := i/s.nv*s.nz + s.nx + i%s.nv
		before, after := s.now.z[at], s.trial.z[at]
		if s.lowDual[i] = update(s.lowDual[i], before, after); i%s.nv >= s.Simplex {
			s.highDual[i] = update(s.highDual[i], 1-before, 1-after)
		}
	}
	s.now, s.trial = s.trial, s.now
}
