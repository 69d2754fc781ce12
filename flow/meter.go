package flow

import "time"

// Meter numbers. They start at 1.
const (
	MeterMax        = 0xffff0000
	MeterSlowPath   = 0xfffffffd // limits the frames for the switch's own spanning tree
	MeterController = 0xfffffffe // limits packet-ins
	MeterAll        = 0xffffffff
)

// A Meter holds the traffic of its entries to rates.
type Meter struct {
	ID    uint32
	Flags MeterFlags
	Bands []Band
}

// MeterFlags are a meter's options. With neither unit, rates are in kbit/s.
type MeterFlags uint16

// The flags.
const (
	MeterKbps MeterFlags = 1 << iota
	MeterPktps
	MeterBurst
	MeterWithStats
)

// A Band acts on the traffic above its rate.
type Band struct {
	Type        BandType
	Rate, Burst uint32 // kbit/s and kbit, or packets/s and packets
	Precedence  uint8  // for BandRemark: how far to raise the drop precedence
}

// BandType is what a band does.
type BandType uint16

// The types.
const (
	BandDrop BandType = iota + 1
	BandRemark
)

// MeterStats is a meter with its counters.
type MeterStats struct {
	Meter
	Count
	Entries    int
	Age        time.Duration
	BandCounts []Count
}
