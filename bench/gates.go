package bench

import (
	"fmt"
	"io"
	"time"

	"tagway/internal/controller/scheme"
	"tagway/internal/daemon"
	"tagway/internal/format/flowtext"
	"tagway/internal/lab/fabric"
	"tagway/internal/lab/topo"
)

// gateTime sets 104 gates on a k=4 fat-tree, one request after another. The
// paper's switches have 88 ports, with two external ones on each core switch,
// so each has six here to make up the paper's count.
func gateTime(r *run) error {
	if !r.begin("104 gates", 0) {
		return nil
	}
	t, o := topo.FatTree(4), scheme.Options{Name: "tf"}
	for i := range 24 {
		core := i / 6 // the cores come first
		t.AddHost(core)
		o.External = append(o.External, scheme.Port{DPID: t.Switches[core].DPID, Number: t.Switches[core].Ports})
	}
	network, _ := scheme.Discover(t, o.External)
	tf, err := scheme.New(o)
	if err != nil {
		return err
	}
	plan, err := tf.Prepare(network)
	if err != nil {
		return err
	}
	return fabric.With(t, false, func(f *fabric.Fabric) error {
		err := f.Attach("secure")
		set := func(verb string, s topo.Switch) (milliseconds float64) {
			start := time.Now()
			for _, g := range plan.Gates[s.DPID] {
				if err == nil {
					err = f.Run(daemon.Command{Verb: verb, Switch: s.Name, Text: flowtext.FormatGate(g)}, io.Discard)
				}
			}
			return time.Since(start).Seconds() * 1000
		}
		all := r.add(table{Title: "Setting gates", Note: "One request to the daemon for each gate, in turn."})
		each := r.add(table{Title: "Setting gates, switch by switch", Plot: []string{"time", "so far"},
			Note: "The paper has 10 ms for a core switch's 6 gates, and 8 ms for another's 4."})
		for range r.Repeats {
			gates, soFar := 0, 0.0
			for _, s := range t.Switches {
				took := set("add-gate", s)
				if err != nil {
					return err
				}
				gates, soFar = gates+len(plan.Gates[s.DPID]), soFar+took
				each.row(s.Name).add("gates", "", float64(len(plan.Gates[s.DPID]))).add("time", "ms", took).add("so far", "ms", soFar)
			}
			all.row(fmt.Sprint(gates, " gates")).add("time", "ms", soFar).say("in the paper", "186 ms for 104")
			for _, s := range t.Switches {
				set("del-gate", s)
			}
		}
		return err
	})
}
