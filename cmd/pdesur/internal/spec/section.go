package spec

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pdesur/pdesur/cmd/pdesur/internal/formula"
	"github.com/pdesur/pdesur/cmd/pdesur/internal/text"
	"github.com/pdesur/pdesur/internal/fault"
)

// item is a value of the document, perhaps absent, and its key. Reading it
// records the first error in the reader, and then returns harmless values.
type item struct {
	*reader
	key   string
	value any
}

func (it item) fail(format string, args ...any) { it.blame(fmt.Errorf(format, args...)) }

func (it item) blame(err error) {
	if it.err == nil {
		it.err = fault.In(it.key, err)
	}
}

func (it item) given() bool { return it.value != nil }

// required records an error if the item is absent.
func (it item) required(example string) item {
	if !it.given() {
		it.fail("this key is missing; give it, as in %s", example)
	}
	return it
}

func (it item) mismatch(want string) {
	it.fail("%.60s is not %s; give one", it.document.value(it.key, it.value), want)
}

func (it item) entries() map[string]any {
	table, ok := it.value.(map[string]any)
	if !ok && it.given() {
		it.mismatch("a table")
	}
	return table
}

func (it item) get(key string) item { return item{it.reader, join(it.key, key), it.entries()[key]} }

// names returns the keys of a table, in the order of the file.
func (it item) names() []string { return it.keys(it.key, it.entries()) }

// table checks that a table has only the known keys, which are separated by blanks.
func (it item) table(known string) item {
	for _, name := range it.names() {
		if !slices.Contains(strings.Fields(known), name) {
			it.get(name).fail("this key is not known%s; %s", it.elsewhere(name), text.Hint(name, strings.Fields(known)))
		}
	}
	return it
}

// list returns the entries of a list. A single value counts as a list of one.
func (it item) list() (items []item) {
	values, ok := it.value.([]any)
	if !ok && it.given() {
		return []item{it}
	}
	for i, v := range values {
		items = append(items, item{it.reader, fmt.Sprintf("%s[%d]", it.key, i), v})
	}
	return items
}

func (it item) text() string {
	s, ok := it.value.(string)
	if !ok && it.given() {
		it.mismatch("a text in quotes")
	}
	return s
}

// choice returns one of the options, which are separated by blanks. The first is the default.
func (it item) choice(options string) string {
	list := strings.Fields(options)
	name := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(text.Plain(it.text()))), "_", "-")
	if name = strings.Replace(name, "l-bfgs-b", "lbfgsb", 1); slices.Contains(list, name) {
		return name
	} else if it.given() {
		it.fail("%q is not known; %s", it.text(), text.Hint(name, list))
	}
	return list[0]
}

// automatic is choice for a setting whose default, auto, is the empty string.
func (it item) automatic(options string) string {
	return strings.TrimPrefix(it.choice("auto "+options), "auto")
}

func (it item) boolean() bool {
	if s, ok := it.value.(string); ok && strings.EqualFold(s, "true") != strings.EqualFold(s, "false") {
		return strings.EqualFold(s, "true")
	}
	b, ok := it.value.(bool)
	if !ok && it.given() {
		it.mismatch("true or false")
	}
	return b
}

// formula reads a number or a formula in the given variables. An absent one is 0.
func (it item) formula(variables ...string) *formula.Expr {
	switch v := it.value.(type) {
	case nil:
	case int64:
		return formula.Number(float64(v))
	case float64:
		return formula.Number(v)
	case bool:
		return formula.Number(map[bool]float64{true: 1}[v])
	case string:
		e, err := formula.Parse(v, it.scope)
		it.blame(err)
		if err == nil && it.usesOnly(e, variables) {
			return e
		}
	default:
		it.mismatch("a number or a formula in quotes")
	}
	return formula.Number(0)
}

func (it item) usesOnly(e *formula.Expr, variables []string) bool {
	for _, name := range e.Variables() {
		if group, ok := strings.CutPrefix(name, formula.GroupPrefix); ok &&
			!slices.Contains(variables, formula.GroupPrefix) {
			it.fail("this cannot depend on the group %q; give a constant", group)
			return false
		} else if !ok && !slices.Contains(variables, name) {
			it.fail("this cannot depend on %s; remove it from the formula", name)
			return false
		}
	}
	return true
}

func (it item) number(absent float64) float64 {
	if !it.given() {
		return absent
	}
	if _, ok := it.value.(bool); ok {
		it.mismatch("a number")
	}
	v, _ := it.formula().Constant()
	if !(math.Abs(v) <= 1e100) {
		it.fail("it is %g; give a finite number, of size below 1e100", v)
		return absent
	}
	return v
}

func (it item) nonNegative() float64 {
	v := it.number(0)
	if v < 0 {
		it.fail("it is %g; it must not be negative", v)
	}
	return v
}

// positive returns 0 if the item is absent.
func (it item) positive() float64 {
	v := it.number(0)
	if v <= 0 && it.given() {
		it.fail("it is %g; give a positive number, or remove the key", v)
	}
	return v
}

// integer returns 0 if the item is absent.
func (it item) integer(least int) int {
	v := it.number(0)
	if it.given() && (v != math.Trunc(v) || v < float64(least) || v > 1e15) {
		it.fail("it is %g; give a whole number from %d up to 1e15", v, least)
		return least
	}
	return int(v)
}

func (it item) numbers() (values []float64) {
	for _, entry := range it.list() {
		values = append(values, entry.number(0))
	}
	return values
}

func (it item) interval() (ends [2]float64) {
	if values := it.numbers(); len(values) == 2 {
		return [2]float64(values)
	}
	it.mismatch("an interval [low, high]")
	return [2]float64{0, 1}
}
