package examples_test

import (
	"fmt"

	"github.com/pdesur/pdesur/examples"
)

func ExampleFiles() {
	fmt.Println(examples.Files("heater"))
	// Output: [heater/heater.geo heater/heater.msh heater/heater.toml]
}
