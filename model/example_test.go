package model_test

import (
	"fmt"

	"github.com/pdesur/pdesur/mesh"
	"github.com/pdesur/pdesur/model"
)

func ExampleLevels() {
	control := model.Levels(0, 50, 200)
	control.Region = mesh.Group("steel")
	fmt.Println(control.Values)
	// Output: [0 50 200]
}
