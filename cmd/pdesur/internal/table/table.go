// Package table reads and writes users' numbers: text tables, NumPy arrays and images.
package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pdesur/pdesur/cmd/pdesur/internal/text"
)

// Table is rows of numbers.
type Table struct {
	Names   []string // of the columns; nil without a header
	Columns int
	Values  []float64 // row after row; NaN where there is no number
	lines   []int     // of each row in the file
	// The first field of each column that is not a finite number.
	flaws map[int]flaw
}

type flaw struct {
	row   int
	field string
}

// Rows returns the number of rows.
func (t *Table) Rows() int { return len(t.Values) / t.Columns }

// Place names a row for messages. Rows count from 1, after the header.
func (t *Table) Place(row int) string {
	if t.lines == nil {
		return fmt.Sprintf("row %d", row+1)
	}
	return fmt.Sprintf("row %d (line %d)", row+1, t.lines[row])
}

// Check reports a field in the first rows of a column that is not a finite number.
func (t *Table) Check(column, rows int) error {
	for row := range rows {
		if v := t.Values[row*t.Columns+column]; v-v != 0 {
			field := fmt.Sprint(v)
			if f, ok := t.flaws[column]; ok && f.row == row {
				field = f.field
			}
			return fmt.Errorf("%s, column %d: %.40q is not a finite number; "+
				"write one, without units or separators of thousands", t.Place(row), column+1, field)
		}
	}
	return nil
}

// Find returns the column with a name, in any letter case, or with a number from 1.
func (t *Table) Find(name string) (int, error) {
	name = strings.TrimSpace(name)
	for _, same := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		matches := func(n string) bool { return same(n, name) }
		if i := slices.IndexFunc(t.Names, matches); i >= 0 && slices.ContainsFunc(t.Names[i+1:], matches) {
			return 0, fmt.Errorf("two columns are named %q; give the column's number, from 1", name)
		} else if i >= 0 {
			return i, nil
		}
	}
	if n, err := strconv.Atoi(name); err == nil && n >= 1 && n <= t.Columns {
		return n - 1, nil
	}
	if t.Names == nil {
		return 0, fmt.Errorf("there is no column %q, as the table has no header; give a number from 1 to %d", name,
			t.Columns)
	}
	return 0, fmt.Errorf("there is no column %q; %s", name, text.Hint(name, t.Names))
}

var timeName = text.Pattern(`(?i)^(t|time)\s*($|[(\[/_]\s*\S{1,7}\s*[)\]]$)`)

// Time returns the column named t or time, perhaps with a unit in brackets, or -1.
func (t *Table) Time() int { return slices.IndexFunc(t.Names, timeName().MatchString) }

// number also takes Fortran's exponents and a decimal comma.
func number(field string) (float64, bool) {
	if strings.ContainsAny(field, "xX_") {
		return 0, false
	}
	v, err := strconv.ParseFloat(field, 64)
	if err != nil {
		field = strings.Replace(field, ",", ".", 1)
		v, err = strconv.ParseFloat(strings.Replace(strings.ToLower(field), "d", "e", 1), 64)
	}
	return v, err == nil
}

var decimalCommas = text.Pattern(`^[^ ,]+(,[^ ,]+)?( +[^ ,]+(,[^ ,]+)?)+$`)

// separator guesses from one line; a blank stands for any run of blanks.
func separator(line string) byte {
	switch {
	case strings.Contains(line, ";"):
		return ';'
	case strings.Contains(line, "|"):
		return '|'
	case strings.Contains(line, "\t") && !strings.Contains(line, ",\t"):
		return ' '
	case strings.Contains(line, ",") && !decimalCommas().MatchString(strings.TrimSpace(line)) &&
		strings.Count(line, `"`) != 2 || strings.Contains(line, `",`) || strings.Contains(line, `,"`):
		return ','
	}
	return ' '
}

// split cuts a line into fields, and drops the empty ones at its end.
func split(dst []string, line string, sep byte) []string {
	dst = dst[:0]
	if sep == ' ' && strings.Contains(line, "\t") &&
		(strings.Contains(line, `"`) || strings.Contains(line, " ") && strings.ContainsFunc(line, isLetter)) {
		sep = '\t'
	}
	switch {
	case strings.Contains(line, `"`):
		r := csv.NewReader(strings.NewReader(strings.Trim(line, " ")))
		r.Comma = rune(sep)
		r.LazyQuotes = true
		r.TrimLeadingSpace = sep != '\t'
		dst, _ = r.Read() // lazy quotes leave nothing to fail
	case sep == ' ':
		dst = slices.AppendSeq(dst, strings.FieldsSeq(line))
	default:
		dst = slices.AppendSeq(dst, strings.SplitSeq(line, string(sep)))
	}
	for i, field := range dst {
		dst[i] = strings.Trim(field, " \t\"'")
	}
	for len(dst) > 0 && dst[len(dst)-1] == "" {
		dst = dst[:len(dst)-1]
	}
	return dst
}

func isLetter(r rune) bool { return r > '@' && !strings.ContainsRune("eEdD", r) }

// sheetErrors are how the errors start that spreadsheets save in place of a
// number, in English and some other languages.
var sheetErrors = strings.Fields("#N/A #NV #N/D #N/B #DIV/0 #VALUE! #VALEUR! #VALOR! #VALORE! #WERT! #REF! #BEZUG! " +
	"#NAME? #NOM? #NUM! #ZAHL! #NULL! #SPILL! #CALC! #ERROR! #¡ #¿")

func startsWithError(s string) bool {
	return slices.ContainsFunc(sheetErrors, func(e string) bool { return strings.HasPrefix(s, e) })
}

// uncomment cuts the comment off a line.
func uncomment(line string) string {
	if trimmed := strings.TrimSpace(line); strings.HasPrefix(trimmed, "%") || strings.HasPrefix(trimmed, "//") {
		return ""
	}
	if i := strings.IndexByte(line, '#'); i >= 0 && !startsWithError(line[i:]) {
		return line[:i]
	}
	return line
}

// isMissing reports whether a field stands for a number that is not there.
func isMissing(field string) bool {
	return startsWithError(field) || slices.Contains([]string{"NA", "N/A", "n/a", "<NA>", "None", "null", "NULL",
		"missing"}, field)
}

// isData reports whether most fields of a line are numbers, or stand for them.
func isData(fields []string) bool {
	count := 0
	for _, field := range fields {
		if _, ok := number(field); ok || isMissing(field) {
			count++
		}
	}
	return 2*count > len(fields) && fields[0] != "" && !timeName().MatchString(fields[0])
}

// parser holds a table as read so far.
type parser struct {
	Table
	sep        byte
	above      []string // the lines before the first row
	short      int      // the line of a row with too few fields, which may only be the last
	dot, comma int      // the first line with each decimal mark
}

// Parse reads a text table. Fields that are not numbers are reported by Check,
// so that columns which are not used may hold anything.
func Parse(data []byte) (*Table, error) {
	content, _ := text.Decode(data)
	if strings.Contains(content, "\x00") {
		return nil, errors.New("this is not a text table, a .npy array or an image (PNG, JPEG, GIF, TIFF, BMP); " +
			"save it as CSV")
	}
	p, n := &parser{Table: Table{flaws: map[int]flaw{}}}, 0
	var fields []string
	for line := range strings.SplitSeq(text.Plain(content), "\n") {
		n++
		body := uncomment(line)
		if p.Columns == 0 {
			p.sep = separator(body)
		}
		fields = split(fields, body, p.sep)
		var err error
		switch {
		case p.Columns == 0 && !isData(fields):
			p.above = append(p.above, line)
		case len(fields) > 0:
			err = p.addRow(fields, n)
		}
		if err != nil {
			return nil, err
		}
	}
	switch {
	case p.Columns == 0:
		return nil, errors.New("there is no row of numbers; separate numbers by commas, semicolons, tabs or blanks")
	case p.dot > 0 && p.comma > 0:
		return nil, fmt.Errorf("line %d has a decimal point and line %d a comma in a number; "+
			"use one decimal mark, and no separators of thousands", p.dot, p.comma)
	}
	p.dropIndex()
	return &p.Table, nil
}

var startsLikeNumber = text.Pattern(`^[-+]?[.,]?[0-9]`)

// findHeader looks above the rows for a line with a name for each column: the
// nearest that names the time, or else the nearest that is no comment, or else
// the nearest comment. Anything else there is a title.
func (p *parser) findHeader(first int) error {
	best, stray := 0, 0 // stray is a line with numbers that is no row
	for i, line := range slices.Backward(p.above) {
		bare := strings.TrimLeft(line, "#%/ ")
		names := split(nil, bare, p.sep)
		comment := bare != strings.TrimLeft(line, " ")
		if len(names) == 0 {
			continue
		}
		if len(names) == p.Columns-1 && strings.HasPrefix(bare, "\t") {
			names = append([]string{""}, names...)
		}
		rank := 2
		timed := slices.ContainsFunc(names, timeName().MatchString)
		numbered := names[0] == "" && len(names) > 1 && names[1] == "0" // as pandas names columns
		switch {
		case comment:
			rank = 1
		case timed && len(names) != p.Columns && best == 0 && timeName().MatchString(names[0]):
			return fmt.Errorf("line %d: the header has %d names, but row 1 (line %d) has %d fields; "+
				"make them agree (with decimal commas, separate by semicolons)", i+1, len(names), first, p.Columns)
		case len(names) == p.Columns && !timed && !numbered && best == 0 &&
			slices.ContainsFunc(names, startsLikeNumber().MatchString):
			return fmt.Errorf("line %d: this is neither a header nor row 1 of the numbers; "+
				"correct it, or start it with #", i+1)
		}
		if !comment && best == 0 && len(names) == p.Columns && stray > 0 {
			return fmt.Errorf("line %d: this is neither a header nor row 1 of the numbers; "+
				"correct it, or start it with #", stray)
		} else if !comment && startsLikeNumber().MatchString(names[0]) {
			stray = i + 1
		}
		if timed && (!comment || best < 2) {
			rank += 2
		}
		if len(names) == p.Columns && rank > best && (!comment || best < 2) {
			p.Names, best = names, rank
		}
	}
	return nil
}

func (p *parser) addRow(fields []string, line int) error {
	if p.Columns == 0 {
		p.Columns = len(fields)
		if err := p.findHeader(line); err != nil {
			return err
		}
	}
	row := len(p.lines)
	p.lines = append(p.lines, line)
	if p.short > 0 || len(fields) > p.Columns {
		if p.short > 0 {
			row--
		}
		return fmt.Errorf("%s does not have %d fields, as the first row has; make all rows equally long", p.Place(row),
			p.Columns)
	}
	for column := range p.Columns {
		field := ""
		if column < len(fields) {
			field = fields[column]
		} else {
			p.short = line
		}
		v, ok := number(field)
		if !ok {
			v = math.NaN()
		} else if p.comma == 0 && strings.Contains(field, ",") {
			p.comma = line
		} else if p.dot == 0 && strings.Contains(field, ".") {
			p.dot = line
		}
		if _, known := p.flaws[column]; v-v != 0 && !known {
			p.flaws[column] = flaw{row, field}
		}
		p.Values = append(p.Values, v)
	}
	return nil
}

// dropIndex removes the unnamed first column of row numbers that pandas and R write.
func (p *parser) dropIndex() {
	if p.Columns < 2 || p.Names == nil || p.Names[0] != "" {
		return
	}
	var values []float64
	for row := range p.Rows() {
		if p.Values[row*p.Columns] != p.Values[0]+float64(row) {
			return
		}
		values = append(values, p.Values[row*p.Columns+1:][:p.Columns-1]...)
	}
	p.Names = p.Names[1:]
	p.Columns = p.Columns - 1
	p.Values = values
	p.flaws = nil
}

// Cell returns text for a CSV file that a spreadsheet will not run as a formula.
func Cell(s string) string {
	if _, err := strconv.ParseFloat(s, 64); err != nil && strings.IndexAny(strings.TrimLeft(s, " "), "=+-@\t\r") == 0 {
		return "'" + s
	}
	return s
}

// Format writes a number so that it reads back exactly, and nil as nothing.
func Format(v *float64) string {
	if v == nil {
		return ""
	}
	return strconv.FormatFloat(*v, 'g', -1, 64)
}
