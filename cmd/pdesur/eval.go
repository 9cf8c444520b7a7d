package main

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/pdesur/pdesur/internal/report"
	"github.com/pdesur/pdesur/internal/spec"
)

func (a *app) evalCommand() *cobra.Command {
	var control string
	c := a.problemFlags(&cobra.Command{
		Use: "eval PROBLEM --control FILE|FORMULA", Short: "Score a given control",
		Example: "  pdesur eval multibang --control results/control.npy\n  pdesur eval cloak --control 0.5 --set domain.level=6 --json",
		RunE:    a.action(func(ctx context.Context, arguments []string) error { return a.eval(ctx, arguments[0], control) }),
	})
	c.Flags().StringVar(&control, "control", "", "a data file or a formula: the control's value, or for a switched system the number of its mode")
	_ = c.MarkFlagRequired("control") // the flag exists
	return c
}

func (a *app) eval(ctx context.Context, name, control string) error {
	s, err := spec.Load(name, a.set)
	if err != nil {
		return err
	}
	a.warn(s.Warnings...)
	values, err := s.Control(control)
	if err != nil {
		return err
	}
	problem, err := s.Build(ctx)
	if err != nil {
		return err
	}
	score, err := problem.Score(ctx, values)
	if err != nil {
		return s.Locate(err)
	}
	if math.IsNaN(score.Objective) || math.IsInf(score.Objective, 0) {
		return errors.New("the objective of this control is not finite; change the units of the problem")
	}
	if a.json {
		return report.JSON(a.stdout, struct {
			Format    int      `json:"format"`
			Objective float64  `json:"objective"`
			Tracking  *float64 `json:"tracking"`
			Cost      *float64 `json:"cost"`
			Violation *float64 `json:"violation"`
		}{report.Format, score.Objective, score.Tracking, score.Cost, score.Violation})
	}
	lines := ""
	for i, v := range []*float64{&score.Objective, score.Tracking, score.Cost, score.Violation} {
		if v != nil {
			lines += fmt.Sprintf("%-10s %.10e\n", []string{"objective", "tracking", "cost", "violation"}[i], *v)
		}
	}
	_, err = fmt.Fprint(a.stdout, lines)
	return err
}
