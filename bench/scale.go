package bench

import (
	"errors"
	"fmt"
	"os"
	"time"

	"tagway/internal/controller/scheme"
	"tagway/internal/lab/fabric"
	"tagway/internal/lab/topo"
)

// aboutTen is what the targets allow ten times the size to cost.
const aboutTen = 12

// attachFatTree times a k=8 fat-tree from when its links exist.
func attachFatTree(r *run) error {
	const name = "fattree,8"
	t := r.add(table{Title: "Attaching a fat-tree",
		Note: "80 switches and 640 ports, under the built-in controller. Memory is the daemon's resident set, its rings included."})
	for round := 1; round <= r.Repeats && r.begin("attach/"+name, round); round++ {
		err := fabric.With(topo.FatTree(8), false, func(f *fabric.Fabric) error {
			start := time.Now()
			if err := f.Control(scheme.Options{Name: "pathls"}); err != nil {
				return err
			}
			connected := time.Since(start)
			if err := f.Settle(); err != nil {
				return err
			}
			settled := time.Since(start)
			memory, err := resident(f)
			t.row(name).add("connected", "s", connected.Seconds()).add("links found", "s", settled.Seconds()).add("memory", "MB", memory)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	r.atMost(3, "k=8 fat-tree attached and connected, s", t.samples(name, "connected"))
	r.atMost(500, "k=8 fat-tree's memory, MB", t.samples(name, "memory"))
	return nil
}

func tenfold(r *run) error {
	t := r.add(table{Title: "Ten times the size", Note: "A new daemon for each sample. Memory is how much its resident set grew."})
	for _, d := range []struct {
		unit  string
		small int
	}{{"entries", 30_000}, {"switches", 20}, {"ports", 50}} {
		small, large := fmt.Sprint(d.small, " ", d.unit), fmt.Sprint(10*d.small, " ", d.unit)
		for round := 1; round <= r.Repeats && r.begin("tenfold/"+d.unit, round); round++ {
			if err := grow(t, small, d.unit, d.small); err != nil {
				return err
			}
			if err := grow(t, large, d.unit, 10*d.small); err != nil {
				return err
			}
		}
		for _, cost := range []string{"time", "memory"} {
			r.atMost(aboutTen, fmt.Sprintf("ten times the %s, times the %s", d.unit, cost), ratios(t.samples(large, cost), t.samples(small, cost)))
		}
	}
	return nil
}

// grow measures a daemon taking n entries, switches or ports.
func grow(t *table, name, unit string, n int) error {
	network := topo.Linear(2, 0)
	var entries []string
	switch unit {
	case "switches":
		network = topo.Ring(n, 0)
	case "ports":
		for len(network.Links) < n/2 {
			network.AddLink(0, 1)
		}
	case "entries":
		entries = distinctEntries(n)
	}
	return fabric.With(network, false, func(f *fabric.Fabric) error {
		step := func() error { return f.Attach("secure") }
		if entries != nil {
			if err := step(); err != nil {
				return err
			}
			step = func() error { return f.AddFlows(network.Switches[0].Name, entries...) }
		}
		before, err := resident(f)
		start := time.Now()
		if err = errors.Join(err, step()); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		took := time.Since(start)
		after, err := resident(f)
		t.row(name).add("time", "s", took.Seconds()).add("memory", "MB", after-before)
		return err
	})
}

func distinctEntries(n int) (entries []string) {
	for i := range n {
		entries = append(entries, fmt.Sprintf("udp,nw_dst=%s,tp_src=%d,actions=output:1", topo.NumberedHost(i).IP, sourcePort(i)))
	}
	return entries
}

// resident returns the daemon's resident set, in MB.
func resident(f *fabric.Fabric) (float64, error) {
	var size, pages int
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", f.Daemon.Pid))
	if err == nil {
		_, err = fmt.Sscan(string(statm), &size, &pages)
	}
	return float64(pages*os.Getpagesize()) / 1e6, err
}
