package bench

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"tagway/internal/controller"
	"tagway/internal/controller/scheme"
	"tagway/internal/lab"
	"tagway/internal/lab/fabric"
	"tagway/internal/lab/topo"
)

// The paper's links, in Mbit/s, and its flows.
const (
	paperRate = 100
	meanSize  = 500e3
	meanGap   = 3 * time.Millisecond
)

// saturated is the share of CPU time, in per cent, above which the experiment is in doubt.
const saturated = 90

func multipath(r *run) error {
	r.defaults(3, 8*time.Second)
	r.Rate = cmp.Or(r.Rate, min(paperRate, 2*float64(runtime.NumCPU())))
	if !(r.Rate >= 1 && r.Rate <= 10_000) {
		return fmt.Errorf("--rate takes 1 to 10000 Mbit/s, not %v", r.Rate)
	}
	file, err := topo.Read(r.GML)
	if err != nil {
		return err
	}
	network, err := withEdges(file, r.Edges)
	if err != nil {
		return fmt.Errorf("%s: %w", r.GML, err)
	}
	var edges []string
	for _, h := range network.Hosts {
		s := network.Switches[h.At.Switch]
		edges = append(edges, cmp.Or(s.Label, s.Name))
	}
	size := meanSize * r.Rate / paperRate
	t := r.add(table{Title: "Multipath against reactive single-path", Plot: []string{"throughput", "core entries", "messages"},
		Note: fmt.Sprintf("%s: %s (at %s). Links of %s Mbit/s; a TCP flow every %v, of %s kB, on average: %s Mbit/s offered. %s",
			filepath.Base(r.GML), network, strings.Join(edges, ", "), number(r.Rate), meanGap, number(size/1000),
			number(size*8/meanGap.Seconds()/1e6), strings.Join(file.Notes, "; "))})
	contenders := []variant{
		{"multipath", scheme.Options{Name: "multipath"}},
		{"single-path", scheme.Options{Name: "per-flow", Paths: "shortest", IdleTimeout: time.Second}},
	}
	for round := 1; round <= r.Repeats; round++ {
		for _, v := range contenders {
			if !r.begin(v.name, round) {
				continue
			}
			err := fabric.With(network, false, func(f *fabric.Fabric) error {
				if err := r.prepare(f, v.Options); err != nil {
					return err
				}
				return r.observe(t, v.name, f, &traffic{hosts: f.Hosts, meanSize: size, seed: uint64(round)})
			})
			if err != nil {
				return fmt.Errorf("%s: %w", v.name, err)
			}
		}
	}
	gains := r.add(table{Title: "What multipath changes", Note: "Both get the same flows in each round."})
	for _, row := range t.Rows {
		if row.cell("machine busy").Median > saturated {
			gains.Note = "The machine's CPUs were full, so they and not the links may have set these figures: lower --rate."
		}
	}
	for _, c := range [][2]string{{"throughput", "+32"}, {"core entries", "-96"}, {"messages", "-98"}} {
		if changes := percentChanges(t.samples("multipath", c[0]), t.samples("single-path", c[0])); len(changes) > 0 {
			gains.row(c[0]).add("change", "%", changes...).say("in the paper", c[1])
		}
	}
	return nil
}

// withEdges returns a network with hosts on n of its switches only, by default
// the paper's 10 in 39. Each in turn is the one farthest from those before it.
func withEdges(file *topo.Topology, n int) (*topo.Topology, error) {
	nodes := len(file.Switches)
	n = cmp.Or(n, min(10, max(2, nodes/2)))
	nearest := file.Hops(0)
	switch {
	case slices.Contains(nearest, -1):
		return nil, errors.New("the experiment needs a network in one piece")
	case n < 2 || n >= nodes || n > 20:
		return nil, fmt.Errorf("cannot put hosts on %d of %d nodes: it takes 2 to 20, and one more for the core", n, nodes)
	}
	t := &topo.Topology{}
	for _, s := range file.Switches {
		t.Switches[t.AddSwitch(s.Name, topo.Core)].Label = s.Label
	}
	for i := range n {
		next := slices.Index(nearest, slices.Max(nearest))
		t.Switches[next].Layer = topo.Edge
		t.AddHost(next)
		for s, hops := range file.Hops(next) {
			if i == 0 || hops < nearest[s] {
				nearest[s] = hops
			}
		}
	}
	for _, l := range file.Links {
		t.AddLink(l.A.Switch, l.B.Switch)
	}
	return t, nil
}

// prepare shapes the links, starts the controller, and lets it learn the hosts.
func (r *run) prepare(f *fabric.Fabric, o scheme.Options) error {
	for _, l := range f.Topology.Links {
		for _, end := range []topo.End{l.A, l.B} {
			if err := lab.Shape(f.Topology.Interface(end), uint64(r.Rate*1e6)); err != nil {
				return err
			}
		}
	}
	if err := f.Control(o); err != nil {
		return err
	}
	err := f.Settle()
	for i := 0; i < len(f.Hosts) && err == nil; i++ {
		err = f.Hosts[i].Reach(f.Hosts[(i+1)%len(f.Hosts)], fabric.Patience)
	}
	for _, h := range f.Hosts {
		err = errors.Join(err, h.Know(f.Hosts...))
	}
	return err
}

// observe runs the traffic, and adds a sample of what follows its warm-up.
func (r *run) observe(t *table, name string, f *fabric.Fabric, flows *traffic) error {
	var cores []string
	housekeeping := 0
	for _, s := range f.Topology.Switches {
		if s.Layer == topo.Core {
			_, n, _, err := f.Count(s.Name)
			if err != nil {
				return err
			}
			cores, housekeeping = append(cores, s.Name), housekeeping+n
		}
	}
	stop, err := flows.start()
	if err != nil {
		return err
	}
	defer stop()
	time.Sleep(r.Duration / 4)

	const looks = 10
	start, received, failed, before := time.Now(), flows.received.Load(), flows.failed.Load(), f.Controller.Status().Messages
	entries, idle := 0, idleTime()
	for range looks {
		time.Sleep(r.Duration / looks)
		switches, err := f.Show(cores...)
		if err != nil {
			return err
		}
		for _, s := range switches {
			entries += s.Entries
		}
	}
	seconds, status := time.Since(start).Seconds(), f.Controller.Status()
	total := func(m controller.Messages) uint64 {
		return m.PacketIn + m.PacketOut + m.FlowMod + m.FlowRemoved + m.Barrier + m.PortStats
	}
	t.row(name).add("throughput", "Mbit/s", float64(flows.received.Load()-received)*8/1e6/seconds).
		add("core entries", "mean a switch", (float64(entries)/looks-float64(housekeeping))/float64(len(cores))).
		add("messages", "a second", float64(total(status.Messages)-total(before))/seconds).
		add("packet-ins", "a second", float64(status.Messages.PacketIn-before.PacketIn)/seconds).
		add("failed flows", "", float64(flows.failed.Load()-failed)).
		add("machine busy", "%", 100*max(0, 1-(idleTime()-idle)/seconds))
	return status.Err
}

// idleTime returns for how many seconds the machine's average CPU has been idle.
func idleTime() float64 {
	const ticks = 100                    // a second, on every Linux
	stat, _ := os.ReadFile("/proc/stat") // without it the machine counts as full
	var other, idle, waiting float64
	_, _ = fmt.Sscanf(string(stat), "cpu %f %f %f %f %f", &other, &other, &other, &idle, &waiting)
	return (idle + waiting) / ticks / float64(max(1, bytes.Count(stat, []byte("\ncpu"))))
}
