package modes

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model"
	"github.com/pdesur/pdesur/optimize"
)

// Check reports settings of a relaxation that are out of range.
func Check(r *model.Relaxation) error {
	switch {
	case r.Solver != model.Auto && r.Solver != model.Newton && r.Solver != model.LBFGSB:
		return fault.New("relaxation.solver", "there is no solver %q; use auto, newton or lbfgsb", r.Solver)
	case !(r.Tolerance >= 0) || r.MaxIterations < 0:
		return fault.New("relaxation", "the tolerance and the number of iterations must not be negative")
	}
	return nil
}

// Conclude puts a solver's reason for stopping into a relaxation.
func Conclude(r *pdesur.Relaxation, result *optimize.Result) {
	r.Iterations, r.Converged = result.Iterations, result.Status == optimize.Converged
	switch result.Status {
	case optimize.Converged:
	case optimize.IterationLimit:
		r.Reason = fmt.Sprintf("the relaxation used up its %d iterations with a residual of %.1e, above its tolerance",
			result.Iterations, result.Residual)
		r.Warnings = append(r.Warnings, r.Reason)
	case optimize.Stalled:
		r.Status, r.Reason = pdesur.NotConverged, fmt.Sprintf("the relaxation stalled with a residual of %.1e: %s", result.Residual, result.Reason)
	case optimize.Infeasible:
		r.Status, r.Reason = pdesur.Infeasible, result.Reason
	case optimize.Interrupted:
		r.Status = pdesur.Interrupted
	}
}

// Watch returns the settings for a solver on a mesh with so many cells. They pass
// its iterates to the monitor, and count those taken before a resumption. started,
// unless nil, is called with each: from then on no coarser mesh is needed.
func Watch(r *model.Relaxation, monitor *pdesur.Monitor, before pdesur.Snapshot, started func()) optimize.Settings {
	settings := optimize.Settings{Tolerance: r.Tolerance, Memory: before.Memory}
	if r.MaxIterations > 0 {
		settings.MaxIterations = cmp.Or(r.MaxIterations-before.Iterations, -1)
	}
	settings.Observe = func(it optimize.Iterate) {
		if started != nil {
			started()
		}
		iterations := before.Iterations + it.Iterations
		monitor.Report(pdesur.Progress{Stage: "relax", Cells: before.Cells, Iteration: iterations, Objective: it.Value, Gap: it.Residual})
		monitor.Save(pdesur.Snapshot{Cells: before.Cells, Iterations: iterations, X: it.X, Memory: it.Memory, Meshes: before.Meshes})
	}
	return settings
}

// Resume returns the snapshot to go on from on a mesh, if the monitor has one
// with so many cells and variables, and otherwise an empty one for that mesh.
func Resume(monitor *pdesur.Monitor, cells, variables int) pdesur.Snapshot {
	if s := monitor.Resume; s != nil && s.Cells == cells && len(s.X) == variables {
		return *s
	}
	return pdesur.Snapshot{Cells: cells}
}

// NoCoarseStart returns the warning for a failure on a coarser mesh, which only gives
// a start. That such a mesh misses a small region is to be expected, and gets none.
func NoCoarseStart(m *mesh.Mesh, err error) []string {
	if errors.Is(err, fault.ErrEmpty) {
		return nil
	}
	return []string{fmt.Sprintf("the relaxation has no start from the coarser mesh of %d cells, so it may be slower: %v",
		m.Count(mesh.Cells), err)}
}

// Ratio returns a/b, or nil if b is zero.
func Ratio(a, b float64) *float64 {
	if b == 0 {
		return nil
	}
	return new(a / b)
}
