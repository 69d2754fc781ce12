package flow

import "time"

// Group numbers.
const (
	GroupMax = 0xffffff00
	GroupAll = 0xfffffffc
	GroupAny = 0xffffffff
)

// A Group is a list of buckets and a way to choose among them.
type Group struct {
	ID      uint32
	Type    GroupType
	Buckets []Bucket
}

// GroupType is how a group chooses buckets.
type GroupType uint8

// The types.
const (
	GroupTypeAll GroupType = iota
	GroupTypeSelect
	GroupTypeIndirect
	GroupTypeFailover
)

// A Bucket is one choice of a group. To watch nothing it needs PortAny and GroupAny.
type Bucket struct {
	Weight                uint16
	WatchPort, WatchGroup uint32
	Actions               []Action
}

// GroupStats is a group with its counters.
type GroupStats struct {
	Group
	Count
	References   int // entries and groups that use it
	Age          time.Duration
	BucketCounts []Count
}
