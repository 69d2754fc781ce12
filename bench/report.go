package bench

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"

	"tagway/internal/format/textfile"
)

//go:embed report.html
var reportPage string

// maxResults bounds a results file, in MiB, far above any that a benchmark writes.
const maxResults = 16

// Report writes one HTML page, with tables and charts and no outside
// resource, from files of results in JSON.
func Report(w io.Writer, files ...string) error {
	var results []*result
	for _, path := range files {
		some, err := readResults(path)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		results = append(results, some...)
	}
	page, err := template.New("").Funcs(template.FuncMap{
		"grid": (*table).grid, "charts": (*table).charts, "spreadNote": func() string { return spreadNote },
	}).Parse(reportPage)
	if err != nil {
		return err
	}
	return page.Execute(w, results)
}

// readResults reads one run's results, or several that were appended to one file.
func readResults(path string) (results []*result, err error) {
	data, err := textfile.Load(path, maxResults)
	if err != nil {
		return nil, err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	for in := json.NewDecoder(strings.NewReader(text)); ; {
		r := &result{}
		switch err := in.Decode(r); {
		case errors.Is(err, io.EOF) && len(results) > 0:
			return results, nil
		case err != nil || !r.sound():
			return nil, fmt.Errorf("not the output of `tagway bench NAME --json`: %w", cmp.Or(err, errUnsound))
		}
		results = append(results, r)
	}
}

var errUnsound = errors.New("parts are missing or out of range")

// sound reports whether a result that was read can be laid out and drawn.
func (r *result) sound() bool {
	wild := func(v float64) bool { return math.Abs(v) > 1e15 }
	badCell := func(c *cell) bool {
		return c == nil || wild(c.Min) || wild(c.Max) || c.Median < c.Min || c.Median > c.Max
	}
	badRow := func(r *row) bool { return r == nil || wild(r.X) || slices.ContainsFunc(r.Cells, badCell) }
	badTable := func(t *table) bool { return t == nil || slices.ContainsFunc(t.Rows, badRow) }
	return r.Benchmark != "" && len(r.Tables) > 0 && !slices.ContainsFunc(r.Tables, badTable)
}
