package bench

import (
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"io"
	"os"
	"slices"
	"strings"

	"tagway/internal/textfile"
)

//go:embed report.html
var reportPage string

// maxResults bounds a results file, far above any that a benchmark writes.
const maxResults = 16 << 20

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
	f, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer f.Close()
	var text strings.Builder
	for line, err := range textfile.Lines(io.LimitReader(f, maxResults)) {
		if err != nil {
			return nil, err
		}
		text.WriteString(line.Text + "\n")
	}
	for in := json.NewDecoder(strings.NewReader(text.String())); in.More() || len(results) == 0; {
		r := &result{}
		if err = in.Decode(r); err == nil && !r.complete() {
			err = errors.New("parts are missing")
		}
		if err != nil {
			return nil, fmt.Errorf("not the output of `tagway bench NAME --json`: %w", err)
		}
		results = append(results, r)
	}
	return results, nil
}

func (r *result) complete() bool {
	return r.Benchmark != "" && len(r.Tables) > 0 && !slices.ContainsFunc(r.Tables, func(t *table) bool {
		return t == nil || slices.ContainsFunc(t.Rows, func(r *row) bool { return r == nil || slices.Contains(r.Cells, nil) })
	})
}
