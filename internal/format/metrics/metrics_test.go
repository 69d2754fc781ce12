package metrics

import (
	"os"
	"strings"
	"testing"
)

func TestPageIsSortedAndKeepsTextAsText(t *testing.T) {
	page := Page{}
	page.Add("b_total", "Bees.", Counter, Labels{"z": "1", "a": "say \"x\"\\\n\xff"}, 12345678)
	page.Add("a", "Ants.", Gauge, nil, 0.5)
	page.Add("b_total", "Bees.", Counter, Labels{"z": "1", "a": "first"}, 3)
	var out strings.Builder
	const want = "# HELP a Ants.\n# TYPE a gauge\na 0.5\n# HELP b_total Bees.\n# TYPE b_total counter\n" +
		`b_total{a="first",z="1"} 3` + "\n" + `b_total{a="say \"x\"\\\n` + "\ufffd" + `",z="1"} 1.2345678e+07` + "\n"
	if err := page.Write(&out); err != nil || out.String() != want {
		t.Errorf("got\n%s%v", out.String(), err)
	}
}

func TestProcessCountsItsFiles(t *testing.T) {
	value := func(name string) float64 {
		page := Page{}
		page.AddProcess()
		return page[name].samples[""]
	}
	before := value("process_open_fds")
	f, err := os.Open(os.DevNull)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if got := value("process_open_fds"); got != before+1 {
		t.Errorf("%v files, then %v", before, got)
	}
	if resident := value("process_resident_memory_bytes"); resident < 1<<20 || resident > value("process_virtual_memory_bytes") {
		t.Errorf("%v bytes are resident", resident)
	}
}
