package bench

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"time"

	"tagway/internal/controller/scheme"
	"tagway/internal/daemon"
	"tagway/internal/lab"
	"tagway/internal/lab/fabric"
	"tagway/internal/lab/topo"
)

// machineMemory measures what networks take of the whole machine, since most of
// that is the kernel's. It needs an idle machine with room, so it runs only when asked for.
func machineMemory(r *run) error {
	if r.Only == "" {
		return nil
	}
	t := r.add(table{Title: "The machine's memory", Note: "The kernel's and all processes', less the cache of files. Each is measured once."})
	if r.begin("memory/parts", 0) {
		if err := memoryOfParts(t); err != nil {
			return fmt.Errorf("the memory of a network's parts: %w", err)
		}
	}
	if name := "fattree,16"; r.begin("memory/"+name, 0) {
		if err := memoryOfNetwork(t, name, topo.FatTree(16)); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		r.atMost(1000, "k=16 fat-tree with its hosts and controller, MB", t.samples(name, "in all"))
	}
	return nil
}

// memoryOfParts adds many of each part in turn to one daemon.
func memoryOfParts(t *table) error {
	const switches, withRings, ends, hostCount = 320, 128, 4096, 1024
	network := new(topo.Topology)
	for i := range switches {
		network.AddSwitch(fmt.Sprint("s", i), topo.Layers[0])
	}
	var hosts []*lab.Host
	defer func() {
		for _, h := range hosts {
			_ = h.Close() // or the seal's end does it
		}
	}()
	return fabric.With(network, false, func(f *fabric.Fabric) error {
		name := func(i int) string { return fmt.Sprint("p", i) }
		link := func(from, to int) (err error) {
			for i := from; i < to && err == nil; i += 2 {
				err = lab.Veth(name(i), name(i+1), lab.TrunkMTU)
			}
			return err
		}
		attach := func(from, to int) (err error) {
			const each = 16
			for i := from; i < to && err == nil; i += each {
				ports := make([]daemon.PortConfig, each)
				for j := range ports {
					ports[j].Name = name(i + j)
				}
				err = f.AddPorts(network.Switches[i/each].Name, ports...)
			}
			return err
		}
		before, err := steadyMemory()
		step := func(part string, count int, add func() error) {
			if err == nil {
				err = add()
			}
			if err == nil {
				var after float64
				after, err = steadyMemory()
				t.row(part).add("each", "kB", (after-before)*1000/float64(count))
				before = after
			}
		}
		step("a switch", switches, func() error { return f.Control(scheme.Options{Name: "pathls"}) })
		step("an end of a veth", ends, func() error { return link(0, ends) })
		step("a port with a ring", withRings, func() error { return attach(0, withRings) })
		step("a port", ends-withRings, func() error { return attach(withRings, ends) })
		step("a host and its veth", hostCount, func() error {
			for i := range hostCount {
				h, err := lab.NewHost(topo.NumberedHost(i+1), name(ends+i))
				if err != nil {
					return err
				}
				hosts = append(hosts, h)
			}
			return nil
		})
		return err
	})
}

// memoryOfNetwork measures a network under Tag-and-Forward, once every host has pinged a distant one.
func memoryOfNetwork(t *table, name string, network *topo.Topology) error {
	before, err := steadyMemory()
	if err != nil {
		return err
	}
	start := time.Now()
	return fabric.With(network, false, func(f *fabric.Fabric) error {
		if err := f.Control(scheme.Options{Name: "tf"}); err != nil {
			return err
		}
		if err := f.Settle(); err != nil {
			return err
		}
		ready := time.Since(start)
		for i, a := range f.Hosts {
			b := f.Hosts[(i+len(f.Hosts)/2)%len(f.Hosts)]
			if err := errors.Join(a.Reach(b, fabric.Patience), a.Forget(b), b.Forget(a)); err != nil {
				return err
			}
		}
		after, err := steadyMemory()
		own, missing := resident(f)
		t.row(name).add("in all", "MB", after-before).add("daemon resident", "MB", own).add("ready", "s", ready.Seconds())
		return errors.Join(err, missing)
	})
}

// steadyMemory is usedMemory once that has stopped changing, as the kernel frees much in the background.
func steadyMemory() (used float64, err error) {
	for last, tries := math.Inf(1), 20; ; last, tries = used, tries-1 {
		if used, err = usedMemory(); err != nil || math.Abs(used-last) < 1 || tries == 0 {
			return used, err
		}
		time.Sleep(500 * time.Millisecond)
	}
}

// usedMemory returns the MB that are neither free nor a cache of files.
func usedMemory() (float64, error) {
	// Free pages that a CPU keeps at hand are not in MemFree, and can be hundreds of MB.
	pagesKB := os.Getpagesize() / 1024
	weights := map[string]int{"MemTotal:": 1, "MemFree:": -1, "Buffers:": -1, "Cached:": -1, "Shmem:": 1, "count:": -pagesKB}
	kB := 0
	for _, path := range []string{"/proc/meminfo", "/proc/zoneinfo"} {
		text, err := os.ReadFile(path)
		if err != nil {
			return 0, err
		}
		for line := range strings.Lines(string(text)) {
			var key string
			var n int
			if _, err := fmt.Sscan(line, &key, &n); err == nil {
				kB += weights[key] * n
			}
		}
	}
	return float64(kB) * 1024 / 1e6, nil
}
