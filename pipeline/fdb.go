package pipeline

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

const (
	stationLifetime = 300 * time.Second // 802.1D's ageing time
	maxStations     = 16384             // beyond it, frames to new addresses are flooded
)

// A Station is an address that NORMAL has learnt.
type Station struct {
	Port uint32
	VLAN uint16
	MAC  [6]byte
	Age  time.Duration // since it last sent, to within a second
}

// An fdb holds the learnt addresses.
type fdb struct {
	seen  map[uint64]sighting
	swept time.Duration
}

type sighting struct {
	port uint32
	at   time.Duration
}

func stationKey(vlan uint16, mac uint64) uint64 { return uint64(vlan)<<48 | mac }

// learnStation notes that an address has sent by a port.
func (x *run) learnStation(key uint64, port uint32) {
	f := &x.p.stations
	old, known := f.seen[key]
	switch {
	case !known && len(f.seen) >= maxStations:
		x.p.counters.events[eventFDBFull]++
	case old.port != port || x.now-old.at >= stationLifetime:
		if x.p.revokeStation(key); f.seen == nil {
			f.seen = map[uint64]sighting{}
		}
		f.seen[key] = sighting{port, x.now}
	case x.now-old.at >= time.Second:
		f.seen[key] = sighting{port, x.now}
	}
}

// touch notes that an address has sent by its port, in the kernel.
func (f *fdb) touch(key uint64, port uint32, at time.Duration) {
	if old := f.seen[key]; old.port == port && at-old.at >= time.Second {
		f.seen[key] = sighting{port, at}
	}
}

// find returns an address's port, or 0.
func (f *fdb) find(key uint64, now time.Duration) uint32 {
	if s := f.seen[key]; now-s.at < stationLifetime {
		return s.port
	}
	return 0
}

func (f *fdb) forget(port uint32) {
	maps.DeleteFunc(f.seen, func(_ uint64, s sighting) bool { return s.port == port })
}

// age frees the room of addresses that find no longer returns.
func (f *fdb) age(now time.Duration) {
	if now-f.swept >= stationLifetime/30 {
		f.swept = now
		maps.DeleteFunc(f.seen, func(_ uint64, s sighting) bool { return now-s.at >= stationLifetime })
	}
}

// FDB returns the learnt addresses, by port, VLAN and address.
func (p *Pipeline) FDB(now time.Time) (stations []Station) {
	p.mu.Lock()
	p.collect()
	seen := maps.Clone(p.stations.seen)
	p.mu.Unlock()
	for key, s := range seen {
		if age := max(p.clock(now)-s.at, 0); age < stationLifetime {
			stations = append(stations, Station{s.port, uint16(key >> 48), [6]byte(be.AppendUint64(nil, key)[2:]), age})
		}
	}
	slices.SortFunc(stations, func(a, b Station) int {
		return cmp.Or(cmp.Compare(a.Port, b.Port), cmp.Compare(a.VLAN, b.VLAN), slices.Compare(a.MAC[:], b.MAC[:]))
	})
	return stations
}

// FlushFDB forgets all learnt addresses.
func (p *Pipeline) FlushFDB() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.revokeAll()
	clear(p.stations.seen)
}
