package pdesur_test

import (
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var addToAPI = flag.Bool("add-to-api", false, "append what is newly exported to testdata/api.txt")

// describe writes a type without the names of parameters, which callers do not depend on.
func describe(e ast.Expr) string {
	ast.Inspect(e, func(n ast.Node) bool {
		if f, ok := n.(*ast.FuncType); ok {
			for _, list := range []*ast.FieldList{f.Params, f.Results} {
				var fields []*ast.Field
				for i := 0; list != nil && i < len(list.List); i++ {
					fields = append(fields, slices.Repeat([]*ast.Field{{Type: list.List[i].Type}}, max(1, len(list.List[i].Names)))...)
				}
				if list != nil {
					list.List = fields
				}
			}
		}
		return true
	})
	return types.ExprString(e)
}

// exported lists one line for each function, method, field, type and constant. An
// interface is one line, since a new method would break its implementations.
func exported(file *ast.File) (lines []string) {
	ast.FileExports(file)
	ast.Inspect(file, func(n ast.Node) bool {
		switch d := n.(type) {
		case *ast.FuncDecl:
			receiver := ""
			if d.Recv != nil {
				receiver = describe(d.Recv.List[0].Type) + "."
			}
			if receiver == "" || token.IsExported(strings.TrimPrefix(receiver, "*")) {
				lines = append(lines, receiver+d.Name.Name+" "+describe(d.Type))
			}
		case *ast.ValueSpec:
			for _, name := range d.Names {
				lines = append(lines, name.Name)
			}
		case *ast.TypeSpec:
			s, ok := d.Type.(*ast.StructType)
			if !ok {
				lines = append(lines, d.Name.Name+" "+describe(d.Type))
				break
			}
			lines = append(lines, d.Name.Name+" struct")
			for _, field := range s.Fields.List {
				if field.Names == nil {
					lines = append(lines, d.Name.Name+" embeds "+describe(field.Type))
				}
				for _, name := range field.Names {
					lines = append(lines, d.Name.Name+"."+name.Name+" "+describe(field.Type))
				}
			}
		default:
			return true
		}
		return false
	})
	return lines
}

// TestAPIIsKept fails if anything released is gone or changed, or anything new is not listed.
func TestAPIIsKept(t *testing.T) {
	var now []string
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || strings.Contains(path, "internal") {
			return err
		}
		file := must(parser.ParseFile(token.NewFileSet(), path, nil, 0))
		for _, line := range exported(file) {
			if file.Name.Name != "main" {
				now = append(now, filepath.ToSlash(filepath.Dir(path))+": "+line)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	released := strings.FieldsFunc(string(must(os.ReadFile("testdata/api.txt"))), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range released {
		if !slices.Contains(now, line) {
			t.Errorf("gone or changed: %s", line)
		}
	}
	for _, line := range now {
		if !slices.Contains(released, line) {
			if released = append(released, line); !*addToAPI {
				t.Errorf("new; if users need it, run go test . -add-to-api: %s", line)
			}
		}
	}
	if slices.Sort(released); *addToAPI {
		if err := os.WriteFile("testdata/api.txt", []byte(strings.Join(released, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
