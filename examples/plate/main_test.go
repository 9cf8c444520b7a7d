package main

import (
	"bytes"
	"fmt"
	"os"
	"testing"
)

func TestThePlateIsCertifiedAndWritten(t *testing.T) {
	t.Chdir(t.TempDir())
	out, console := must(os.Create("out.txt")), os.Stdout
	os.Stdout = out
	main()
	os.Stdout = console
	var objective, gap float64
	text := string(must(os.ReadFile("out.txt")))
	// Without actuators the objective is ½‖target‖² = (5e-4)²/8.
	_, err := fmt.Sscanf(text, "the gradient is right: true\nok: objective %e, certified gap %e", &objective, &gap)
	if err != nil || objective > 25e-8/8/5 || gap < 0 || gap > 1e-3 {
		t.Error(text)
	}
	for _, name := range []string{"state", "target", "control", "relaxed_control"} {
		if !bytes.Contains(must(os.ReadFile("plate.vtu")), []byte(`Name="`+name+`"`)) {
			t.Errorf("plate.vtu lacks %s", name)
		}
	}
}
