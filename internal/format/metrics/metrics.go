// Package metrics writes Prometheus's text format, and has the metrics that are
// usual for a Go process. Prometheus's own client builds protobuf's tables and
// dozens of regular expressions as a program starts, which every command would pay for.
package metrics

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// ContentType names what [Page.Write] writes.
const ContentType = "text/plain; version=0.0.4; charset=utf-8"

// Kind is the type of a metric.
type Kind string

// The kinds.
const (
	Counter Kind = "counter"
	Gauge   Kind = "gauge"
	summary Kind = "summary"
)

// Labels tell apart the samples of one metric.
type Labels map[string]string

// A Page is the metrics of one scrape, by name.
type Page map[string]*family

type family struct {
	kind    Kind
	help    string
	samples map[string]float64 // by what follows the name
}

// Add adds a sample, in place of any with the same name and labels.
func (p Page) Add(name, help string, kind Kind, labels Labels, value float64) {
	if p[name] == nil {
		p[name] = &family{kind, help, map[string]float64{}}
	}
	p[name].samples[labels.String()] = value
}

var escaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// String returns the labels in order of name, as they follow a metric's.
func (l Labels) String() string {
	if len(l) == 0 {
		return ""
	}
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(l)) {
		pairs = append(pairs, name+`="`+escaper.Replace(strings.ToValidUTF8(l[name], "\ufffd"))+`"`)
	}
	return "{" + strings.Join(pairs, ",") + "}"
}

// Write writes the metrics in order of name.
func (p Page) Write(w io.Writer) error {
	out := bufio.NewWriter(w)
	for _, name := range slices.Sorted(maps.Keys(p)) {
		f := p[name]
		fmt.Fprintf(out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, f.help, f.kind)
		for _, rest := range slices.Sorted(maps.Keys(f.samples)) {
			fmt.Fprintln(out, name+rest, strconv.FormatFloat(f.samples[rest], 'g', -1, 64))
		}
	}
	return out.Flush()
}
