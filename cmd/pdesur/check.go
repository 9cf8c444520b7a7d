package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pdesur/pdesur/cmd/pdesur/internal/machine"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/report"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/spec"
	"github.com/pdesur/pdesur/mesh"
)

// gradientLimit is the relative difference from which a gradient counts as wrong.
const gradientLimit = 1e-4

func (a *app) checkCommand() *cobra.Command {
	return a.problemFlags(&cobra.Command{
		Use: "check PROBLEM", Short: "Validate a problem, estimate its memory and test its gradient",
		Example: "  pdesur check heater\n  pdesur check plate.toml --set domain.refine=3",
		RunE:    a.action(a.check),
	})
}

func (a *app) check(ctx context.Context, arguments []string) error {
	s, err := spec.Load(arguments[0], a.set)
	if err != nil {
		return err
	}
	a.warn(s.Warnings...)
	problem, err := s.Build(ctx)
	if err != nil {
		return err
	}
	m := s.Mesh()
	facts := struct {
		Format        int      `json:"format"`
		Model         string   `json:"model"`
		Cells         int      `json:"cells"`
		Nodes         int      `json:"nodes"`
		Measure       float64  `json:"measure"`
		Modes         int      `json:"modes"`
		Groups        []string `json:"groups"`
		Memory        int64    `json:"memory_bytes"`
		GradientError float64  `json:"gradient_error"`
	}{report.Format, s.Model, m.Count(mesh.Cells), m.Count(mesh.Nodes), 0, len(s.ModeNames), append([]string{}, m.Groups()...), int64(s.Memory), 0}
	for cell := range facts.Cells {
		facts.Measure += m.Volume(cell)
	}
	if facts.GradientError, err = problem.CheckGradient(ctx); err != nil {
		return s.Locate(err)
	}
	if a.json {
		err = report.JSON(a.stdout, facts)
	} else {
		groups := ""
		if len(facts.Groups) > 0 {
			groups = "groups    " + strings.Join(facts.Groups, ", ") + "\n"
		}
		_, err = fmt.Fprintf(a.stdout, "model     %s, with %d modes\nmesh      %d cells, %d nodes, measure %.10g\n%smemory    about %s\ngradient  differs from finite differences by %.1e\n",
			s.Model, facts.Modes, facts.Cells, facts.Nodes, facts.Measure, groups, machine.Size(s.Memory), facts.GradientError)
	}
	if err == nil && facts.GradientError > gradientLimit {
		return fmt.Errorf("the gradient differs from finite differences by more than %g; look for kinks or jumps in the formulas", gradientLimit)
	}
	return err
}
