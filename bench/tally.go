package bench

import (
	"tagway/internal/controller/scheme"
	"tagway/internal/lab/topo"
)

// A tally is a census, by layer.
type tally struct {
	entries map[topo.Layer]float64 // of the fullest switch
	power   map[topo.Layer]float64 // of all
	setup   float64
}

func tallyOf(network *topo.Topology, census *scheme.Census) *tally {
	t := &tally{map[topo.Layer]float64{}, map[topo.Layer]float64{}, float64(census.Setup)}
	for i, s := range network.Switches {
		t.entries[s.Layer] = max(t.entries[s.Layer], float64(census.Switches[i].Entries))
		t.power[s.Layer] += census.Switches[i].Examined()
	}
	return t
}

// networkPower is that of all switches but those inside hosts.
func (t *tally) networkPower() (sum float64) {
	for layer, power := range t.power {
		if layer != topo.Server {
			sum += power
		}
	}
	return sum
}

// addEntries gives a row a column for each layer, from the top down.
func (t *tally) addEntries(r *row) (columns []string) {
	for _, layer := range topo.Layers {
		if n, ok := t.entries[layer]; ok {
			r.add(string(layer), "entries", n)
			columns = append(columns, string(layer))
		}
	}
	return columns
}
