package spec

import (
	"context"
	"testing"
	"time"

	"github.com/pdesur/pdesur"
	"github.com/pdesur/pdesur/examples"
	"github.com/pdesur/pdesur/internal/fault"
	"github.com/pdesur/pdesur/mesh"
)

func readText(source string) (*Spec, error) {
	d := &document{name: "test", builtin: true, offsets: map[string]int{}}
	if err := d.parse([]byte(source)); err != nil {
		return nil, fault.In("", err)
	}
	return d.read(32e6)
}

// FuzzProblem also solves what is small enough.
func FuzzProblem(f *testing.F) {
	for _, name := range examples.Names() {
		if s, err := Load(name, []string{"domain.level=2"}); err == nil {
			f.Add(s.TOML)
		}
	}
	f.Add(`model="elliptic"
domain={box=[[0,1],[0,2]],cells=[3,2],max_level=3}
continuous={s=[0,1]}
equation={diffusion="1+x",source="s"}
boundary={top={robin=1},a={where="x<0.1",neumann=1}}
control={values=[0,"s*x"],allowed=[1,"y>0"],region="x>0"}
objective={target=1,extra="s^2",l1=0.1}
rounding={polish=true,perimeter=1e-3,median=1,order="snake",method="cia"}`)
	f.Fuzz(func(t *testing.T, source string) {
		s, err := readText(source)
		if err != nil {
			if !fault.Is(err) {
				t.Errorf("not an error of input: %v", err)
			}
			return
		}
		if again, err := readText(s.TOML); len(s.Inputs) == 0 && (err != nil || again.TOML != s.TOML) {
			t.Errorf("the problem as written reads differently: %v\n%s", err, s.TOML)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		if s.Mesh().Count(mesh.Cells) > 100 {
			return
		}
		if p, err := s.Build(ctx); err == nil {
			if r, err := pdesur.Solve(ctx, p, s.Options); err == nil && r.Best != nil && r.Best.Gap != nil && *r.Best.Gap < 0 {
				t.Errorf("the objective %v is below the bound %v", r.Best.Objective, *r.LowerBound)
			}
		}
	})
}
