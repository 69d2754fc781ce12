package bench

import (
	"fmt"

	"tagway/internal/controller/scheme"
	"tagway/internal/lab/topo"
)

// countEncPath counts the EncPath paper's two networks. Both are the k=4
// fat-tree: with 16 hosts that all talk, and with 144, of which a third do.
func countEncPath(r *run) error {
	const edges = 8
	var ratios table
	for _, size := range []struct{ hosts, talking int }{{2, 2}, {18, 6}} { // on each edge switch
		hosts := edges * size.hosts
		name := fmt.Sprintf("EncPath's paper, %d hosts", hosts)
		if !r.begin(name, 0) {
			continue
		}
		t := r.add(table{Title: name, Plot: []string{"power"}, Note: fmt.Sprintf("%d hosts talk, each to every other, but proactive entries join all. "+
			"Entries are the fullest switch's. Power is summed over the switches that are not inside a host.", edges*size.talking)})
		tallies := map[string]*tally{}
		for _, v := range encPathVariants() {
			network := topo.FatTreeWith(4, size.hosts)
			if v.offloaded {
				network.Offload()
			}
			if !v.Proactive {
				network.Hosts = firstOfEach(network.Hosts, size.talking, size.hosts)
			}
			census, err := scheme.Count(network, v.Options)
			if err != nil {
				return fmt.Errorf("%s: %s: %w", name, v.name, err)
			}
			tally := tallyOf(network, census)
			tally.addEntries(t.row(v.name).add("set-up messages", "", tally.setup).add("power", "½CV²f", tally.networkPower()))
			tallies[v.name] = tally
		}
		compareEncPath(&ratios, hosts, tallies)
	}
	ratios.Title, ratios.Note = "EncPath's paper: ratios", "Proactive and reactive are ECMP's unless said, and EncPath is masked, as in the paper."
	r.add(ratios)
	return nil
}

type encPathVariant struct {
	variant
	offloaded bool
}

func encPathVariants() (all []encPathVariant) {
	for _, paths := range []string{"ecmp", "tree", "random"} {
		all = append(all, encPathVariant{variant: variant{paths + ", proactive", scheme.Options{Name: "per-flow", Paths: paths, Proactive: true}}},
			encPathVariant{variant: variant{paths + ", reactive", scheme.Options{Name: "per-flow", Paths: paths}}})
	}
	masked, native := scheme.Options{Name: "encpath-ip", Portable: true}, scheme.Options{Name: "encpath-ip"}
	return append(all, encPathVariant{variant{"masked EncPath", masked}, false}, encPathVariant{variant{"masked EncPath, offloaded", masked}, true},
		encPathVariant{variant{"native EncPath", native}, false}, encPathVariant{variant{"native EncPath, offloaded", native}, true})
}

// firstOfEach returns the first n hosts of each group.
func firstOfEach(hosts []topo.Host, n, group int) (kept []topo.Host) {
	for i := 0; i < len(hosts); i += group {
		kept = append(kept, hosts[i:i+n]...)
	}
	return kept
}

// compareEncPath adds a column of the ratios that the paper claims.
func compareEncPath(t *table, hosts int, of map[string]*tally) {
	proactive, reactive, tree := of["ecmp, proactive"], of["ecmp, reactive"], of["tree, reactive"]
	masked, offloaded := of["masked EncPath"], of["masked EncPath, offloaded"]
	for _, ratio := range []struct {
		name, paper string
		a, b        float64
	}{
		{"core entries, proactive to EncPath", "15 with 16 hosts, about 1,000 with 144", proactive.entries[topo.Core], masked.entries[topo.Core]},
		{"core entries, reactive to EncPath", "45 to 92 with 16 hosts", reactive.entries[topo.Core], masked.entries[topo.Core]},
		{"core entries, reactive tree to EncPath", "45 to 92 with 16 hosts", tree.entries[topo.Core], masked.entries[topo.Core]},
		{"power, proactive to EncPath", "orders of magnitude", proactive.networkPower(), masked.networkPower()},
		{"power, proactive to offloaded EncPath", "orders of magnitude", proactive.networkPower(), offloaded.networkPower()},
		{"core power, proactive to EncPath", "orders of magnitude", proactive.power[topo.Core], masked.power[topo.Core]},
		{"edge power, proactive to reactive", "2.7", proactive.power[topo.Edge], reactive.power[topo.Edge]},
		{"set-up messages, proactive to EncPath", "200 with 144 hosts", proactive.setup, masked.setup},
		{"hosts squared to EncPath's set-up messages", "256 to 80, and 20,736 to 80", float64(hosts * hosts), masked.setup},
	} {
		t.row(ratio.name).say("in the paper", ratio.paper).add(fmt.Sprint(hosts, " hosts"), "times", ratio.a/ratio.b)
	}
}
