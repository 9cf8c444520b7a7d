package main

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pdesur/pdesur/cmd/pdesur/internal/folder"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/spec"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/text"
	"github.com/pdesur/pdesur/examples"
	"github.com/pdesur/pdesur/internal/fault"
)

func (a *app) examplesCommand() *cobra.Command {
	var out string
	c := &cobra.Command{
		Use: "examples [NAME]", Short: "List the built-in problems, or print one as TOML",
		Example: "  pdesur examples\n  pdesur examples multibang > mine.toml\n  pdesur examples heater --out plate",
		Args:    cobra.MaximumNArgs(1), ValidArgsFunction: completeProblem,
		RunE: a.action(func(_ context.Context, arguments []string) error {
			if len(arguments) == 0 && out != "" {
				return fault.New("--out", "name the problem to write")
			} else if len(arguments) == 0 {
				return a.listExamples()
			}
			return a.showExample(strings.ToLower(arguments[0]), out)
		}),
	}
	c.Flags().StringVar(&out, "out", "", "write the problem and its data files into `DIR`")
	return c
}

func (a *app) listExamples() error {
	for _, name := range examples.Names() {
		data, err := examples.Problem(name)
		if err != nil {
			return err
		}
		title, _, _ := strings.Cut(string(data), "\n")
		if _, err := fmt.Fprintf(a.stdout, "%-17s %s\n", name, strings.TrimPrefix(title, "# ")); err != nil {
			return err
		}
	}
	return nil
}

func (a *app) showExample(name, out string) error {
	data, err := examples.Problem(name)
	if err != nil {
		return fault.New("", "there is no built-in problem %q; %s", name, text.Hint(name, examples.Names()))
	}
	files := folder.Files{}
	for _, file := range examples.Files(name) {
		content, err := examples.File(file)
		if err != nil {
			return err
		}
		files[path.Base(file)] = folder.Bytes(content)
		// The printed problem finds its data wherever it is saved.
		data = bytes.ReplaceAll(data, []byte(`"`+path.Base(file)+`"`), []byte(`"`+spec.Builtin+file+`"`))
	}
	if out == "" {
		_, err := a.stdout.Write(data)
		return err
	}
	f, err := folder.Open(out, slices.Sorted(maps.Keys(files))...)
	if err != nil {
		return err
	}
	// These become the user's files: they are not listed as pdesur's, so nothing replaces them.
	for name, write := range files {
		if err := folder.WriteFile(f.Join(name), write); err != nil {
			return err
		}
	}
	return nil
}
