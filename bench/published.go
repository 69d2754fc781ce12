package bench

import (
	"fmt"

	"tagway/internal/lab/topo"
)

// published is what a paper says of a variant: its entries by layer, from the top, and its messages.
type published struct{ entries, messages string }

// papers gives the PathLS paper's tables 3 to 6 and the EncPath paper's message counts, where they cover a network.
func papers(t *topo.Topology) map[string]*published {
	count := map[topo.Layer]int{}
	for _, s := range t.Switches {
		count[s.Layer]++
	}
	if l := count[topo.Leaf]; l > 0 {
		h := len(t.Hosts) / l
		return map[string]*published{
			"pathls":                {entries: fmt.Sprintf("%d / %d", l, l*h*h-h+1)},
			"encpath-ip --portable": {entries: fmt.Sprintf("%d / %d", l, (2*l-1)*h*h-h)},
			"shadow-mac":            {entries: fmt.Sprintf("%d / %d", l*(l-1), (2*l-1)*h*h-h)},
		}
	}
	k := int(t.Switches[0].Ports)
	k2, k3, k4 := k*k, k*k*k, k*k*k*k
	if count[topo.Aggregation] == 0 || len(t.Hosts) != k3/4 {
		return nil
	}
	rows := map[string]*published{
		"pathls-stacked":        {entries: fmt.Sprintf("%d / %d / %d", k, k, (k4-4*k)/8+1)},
		"encpath-ip --portable": {entries: fmt.Sprintf("%d / %d / %d", k, 2*k, (k4-k2-2*k)/4)},
		"shadow-mac":            {entries: fmt.Sprintf("%d / %d / %d (all paths by one core)", (k4-k3)/4, (k4-k3+k2-2*k)/4, (k4-k2-2*k)/4)},
	}
	if k == 4 {
		rows["pathls"] = &published{entries: "24 / 26 / -"}
		rows["encpath-ip --portable"].messages = "80 for set-up, 2 a flow"
		rows["per-flow --paths ecmp --proactive"] = &published{messages: "256 for set-up: one for each path"}
	}
	return rows
}
