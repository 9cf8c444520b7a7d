package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/internal/figure"
	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/rounding"
)

// pictureNames are those of the files that show the solution.
var pictureNames = []string{"relaxed_control", "control", "state", "target"}

// drawing is a figure that is yet to be drawn.
type drawing struct {
	file, caption string
	draw          func() []byte
}

func span(arrays ...*mesh.Array) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, a := range arrays {
		if a != nil {
			low, high = min(low, slices.Min(a.Values)), max(high, slices.Max(a.Values))
		}
	}
	return low, high
}

// slices cuts a 3-D mesh twice, through the centre of the control's activity.
func (o *Output) slices() map[string]*figure.Slice {
	if o.mesh.Dim() == 2 {
		return map[string]*figure.Slice{"": figure.NewSlice(o.mesh, 2, 0)}
	}
	var centre [3]float64
	total := 0.0
	for cell, v := range o.find("control").Values {
		weight := (math.Abs(v) + 1e-100) * o.mesh.Volume(cell)
		total += weight
		for a, x := range o.mesh.Point(mesh.Cells, cell) {
			centre[a] += weight / total * (x - centre[a])
		}
	}
	return map[string]*figure.Slice{"": figure.NewSlice(o.mesh, 2, centre[2]), "_side": figure.NewSlice(o.mesh, 1, centre[1])}
}

// modePicture colours the modes as their values are coloured, if that tells them apart.
func (o *Output) modePicture(title string, control []rounding.Mode) figure.Picture {
	p := figure.Picture{Title: title, Array: modeArray(control), Modes: o.ModeNames, Low: float64(min(0, slices.Min(control))), High: 1}
	rank := o.Problem.Layout().Rank
	sorted := slices.Sorted(slices.Values(rank))
	width, apart := sorted[len(sorted)-1]-sorted[0], true
	for i := 1; i < len(sorted); i++ {
		apart = apart && sorted[i]-sorted[i-1] > width/float64(4*len(sorted))
	}
	for i, v := range rank {
		if p.Shades = append(p.Shades, float64(i)/float64(len(rank)-1)); apart {
			p.Shades[i] = (v - sorted[0]) / width
		}
	}
	return p
}

// inSpace returns the pictures of the solution, and a frame for each level.
func (o *Output) inSpace() (pictures, frames []drawing) {
	field := func(title string, a *mesh.Array, others ...*mesh.Array) figure.Picture {
		p := figure.Picture{Title: title, Array: *a}
		p.Low, p.High = span(append(others, a)...)
		return p
	}
	list := []figure.Picture{field("Relaxed control", o.find("relaxed_control", "control"), o.find("control")), o.modePicture("Rounded control", o.Control)}
	if state, target := o.find("state"), o.find("target"); state != nil {
		// They share a scale unless that would flatten the state.
		list = append(list, field("State", state, target), field("Target", target, state))
		if low, high := span(state); 2*(high-low) < list[2].High-list[2].Low {
			list[2] = field("State", state)
		}
	} else {
		list = append(list, field("Total wave, real part", o.find("total_re")), field("Total wave, modulus (0 is the target where hidden)", o.find("total_abs")))
	}
	cuts := o.slices()
	for _, suffix := range []string{"", "_side"}[:len(cuts)] {
		for i, p := range list {
			pictures = append(pictures, drawing{pictureNames[i] + suffix + ".png", p.Title, func() []byte { return p.PNG(cuts[suffix]) }})
		}
	}
	for i, l := range o.Levels {
		frames = append(frames, drawing{"", levelCaption(&l), func() []byte {
			return o.modePicture(fmt.Sprint("Rounded on level ", l.Level), o.ControlAt(i)).PNG(cuts[""])
		}})
	}
	return pictures, frames
}

func levelCaption(l *pdesur.Level) string {
	return fmt.Sprintf("Level %d: %d cells, objective %.7e, delta %.2e", l.Level, l.Cells, l.Objective, l.Delta)
}

// inTime is inSpace for trajectories.
func (o *Output) inTime() (pictures, frames []drawing) {
	times := make([]float64, o.mesh.Count(mesh.Nodes))
	for i := range times {
		times[i] = o.mesh.Point(mesh.Nodes, i)[0]
	}
	modes := func(title string, a mesh.Array) *figure.Chart {
		return &figure.Chart{Title: title, X: "t", Y: "mode", YNames: o.ModeNames, Series: []figure.Series{{X: times, Y: a.Values, Steps: true}}}
	}
	charts := []*figure.Chart{
		{Title: "Relaxed control", X: "t", Y: "value"}, modes("Rounded control", *o.find("mode")),
		{Title: "State", X: "t", Y: "value"}, {Title: "Continuous controls", X: "t", Y: "value"},
	}
	colours := map[string]int{}
	for _, a := range o.arrays[:len(o.arrays)-1] {
		name, relaxed := strings.CutPrefix(a.Name, "relaxed_")
		mode, weight := strings.CutPrefix(a.Name, "weight_")
		series, chart := figure.Series{Name: strings.Replace(a.Name, "relaxed_", "relaxed ", 1), X: times, Y: a.Values, Dashed: relaxed, Steps: a.At == mesh.Cells}, charts[2]
		switch {
		case o.Model == "filter" && a.Name == "control":
			continue
		case o.Model == "filter" && name == "control":
			chart, series.Dashed = charts[0], false
		case o.Model == "filter":
			series.Steps = false
		case weight && a.At == mesh.Cells:
			chart, series.Name, charts[0].Y = charts[0], mode, "weight"
		case a.At == mesh.Cells:
			chart = charts[3]
		}
		colours[chart.Title+name] = cmp.Or(colours[chart.Title+name], colours[chart.Title]+1)
		colours[chart.Title] = max(colours[chart.Title], colours[chart.Title+name])
		series.Colour = colours[chart.Title+name] - 1
		chart.Series = append(chart.Series, series)
	}
	for i, name := range append(pictureNames[:3:3], "continuous") {
		pictures = append(pictures, drawing{name + ".svg", charts[i].Title, charts[i].SVG}, drawing{name + ".png", "", charts[i].PNG})
	}
	for i, l := range o.Levels {
		frames = append(frames, drawing{"", levelCaption(&l), func() []byte {
			return modes(fmt.Sprint("Rounded on level ", l.Level), modeArray(o.ControlAt(i))).SVG()
		}})
	}
	return pictures, frames
}

// convergence returns the plots over the levels.
func (o *Output) convergence() (plots []drawing) {
	for _, c := range [][]string{
		{"delta", "Loss by rounding", "|delta|", "delta"},
		{"state_error", "Distance from the relaxed state", "relative error", "state_error_l2", "state_error_h1"},
		{"integrality_gap", "Integrality gap and its bound", "gap", "integrality_gap", "integrality_bound"},
		{"violation", "Violation of the constraints", "violation", "violation"},
	} {
		chart := &figure.Chart{Title: c[1], X: "level of the rounding grid", Y: c[2], LogY: true}
		for i, name := range c[3:] {
			source := columns[slices.IndexFunc(columns, func(c column) bool { return c.name == name })]
			series := figure.Series{Name: source.heading, Colour: i, Marks: true, Dashed: name == "integrality_bound"}
			for _, l := range o.Levels {
				if v := source.of(&l); v != nil {
					series.X, series.Y = append(series.X, float64(l.Level)), append(series.Y, math.Abs(*v))
				}
			}
			chart.Series = append(chart.Series, series)
		}
		plots = append(plots, drawing{c[0] + ".svg", c[1], chart.SVG})
	}
	return plots
}
