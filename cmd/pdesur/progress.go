package main

import (
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/pdesur/pdesur"
)

// progress shows one changing line on a terminal. Elsewhere it prints a line when
// the stage changes, and otherwise once a second.
type progress struct {
	*app
	bar         *progressbar.ProgressBar
	start, last time.Time
	stage       string
}

func (a *app) newProgress() *progress {
	p := &progress{app: a, start: time.Now()}
	if file, ok := a.stderr.(*os.File); ok && !a.quiet && term.IsTerminal(int(file.Fd())) {
		p.bar = progressbar.NewOptions(-1, progressbar.OptionSetWriter(file), progressbar.OptionSpinnerType(9),
			progressbar.OptionSetElapsedTime(false), progressbar.OptionClearOnFinish(),
			progressbar.OptionSetSpinnerChangeInterval(0))
	}
	return p
}

func (p *progress) show(step pdesur.Progress) {
	pause, count := time.Second, "iteration"
	if p.bar != nil {
		pause /= 12
	}
	if step.Stage == p.stage && time.Since(p.last) < pause {
		return
	}
	p.stage, p.last = step.Stage, time.Now()
	if step.Stage == "round" {
		count = "level"
	}
	line := fmt.Sprintf("%s %d cells, %s %d: objective %.4e, gap %.1e, %.1f s",
		step.Stage, step.Cells, count, step.Iteration, step.Objective, step.Gap, time.Since(p.start).Seconds())
	if p.bar == nil {
		p.say("%s", line)
		return
	}
	p.bar.Describe(line)
	_ = p.bar.Add(1) // a terminal that cannot be written is no reason to stop
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
