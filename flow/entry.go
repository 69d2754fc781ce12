package flow

import "time"

// Table numbers, and the priority of an entry that names none.
const (
	TableLabel      = 253 // the label table; the flow tables are those below it
	TableAll        = 255
	DefaultPriority = 0x8000
)

// An Entry is one row of a flow table.
type Entry struct {
	Table                    uint8
	Priority                 uint16
	IdleTimeout, HardTimeout uint16 // seconds; 0 is never
	Flags                    Flags
	Importance               uint16 // a full table evicts the least important first
	Cookie                   uint64
	Match                    Match
	Instructions
}

// Instructions are what an entry does, in the order of the fields.
// The zero value drops the packet.
type Instructions struct {
	Meter                  uint32 // 0 is none
	Apply                  []Action
	Clear                  bool
	Write                  []Action
	Metadata, MetadataMask uint64 // a zero mask is no write
	Next                   Next
	NextTable              uint8 // for GotoTable
}

// Next is where a packet goes after an entry's other instructions.
type Next uint8

// The ways on. After ReadOutput, as after End, the action set runs.
const (
	End              Next = iota
	GotoTable             // goto_table
	GotoLabel             // goto_label_table: by the label's low 14 bits
	GotoLabelStacked      // goto_label_table(stacked)
	GotoLabelFull         // goto_label_table(full)
	ReadOutput            // read_output
)

// Flags are an entry's options.
type Flags uint16

// The flags. All but Outranks have OpenFlow 1.3's values.
const (
	SendRemoved Flags = 1 << iota
	CheckOverlap
	ResetCounts
	NoPacketCounts
	NoByteCounts
	// Outranks marks a wholly exact OpenFlow 1.0 match, which wins over every
	// entry without the mark whatever their priorities. It never goes on the wire.
	Outranks Flags = 1 << 15
)

// Command is what a [Mod] does.
type Command uint8

// The commands.
const (
	Add Command = iota
	Modify
	ModifyStrict
	Delete
	DeleteStrict
)

// A Mod is a change to the flow tables. Modify and Delete pick entries by
// Table (TableAll too), Match, Priority if strict, and Cookie under CookieMask.
type Mod struct {
	Command Command
	Entry
	CookieMask uint64
	Using      Using // for Delete only
	// AddIfMissing gives a Modify OpenFlow 1.0's meaning: if it picks no entry
	// and CookieMask is 0, it adds one.
	AddIfMissing bool
	// SetCookie makes a Modify give NewCookie to the entries that it picks or adds.
	SetCookie bool
	NewCookie uint64
}

// Using narrows a choice of entries to those that output to a port, to a
// group, or both. The zero value narrows nothing.
type Using struct {
	Port     uint32 // 0 or PortAny for any
	Group    uint32
	HasGroup bool
}

// A Filter picks the entries of Table (or TableAll) that are at least as
// specific as Match and have Cookie under CookieMask.
type Filter struct {
	Table              uint8
	Match              Match
	Cookie, CookieMask uint64
	Using              Using
}

// A Count is traffic as the wire would have carried it.
type Count struct{ Packets, Bytes uint64 }

// Stats is an entry with its counters.
type Stats struct {
	Entry
	Count
	Age  time.Duration // since it was added
	Idle time.Duration // since it was last hit, or added
	// Modified is its Age when it was last modified or learnt again, which restarts the hard timeout.
	Modified time.Duration
}

// Removed tells of an entry with SendRemoved that has left its table.
type Removed struct {
	Stats
	Reason RemovedReason
}

// RemovedReason is why an entry left its table.
type RemovedReason uint8

// The reasons.
const (
	RemovedIdle RemovedReason = iota
	RemovedHard
	RemovedDelete
	RemovedGroupDelete
	RemovedMeterDelete
	RemovedEviction
)

// FragMode is how a switch treats IP fragments.
type FragMode uint8

// The modes. In FragNormal a first fragment has its ports and later ones have zeros.
const (
	FragNormal FragMode = iota
	FragDrop
	FragReassemble // a datagram meets the tables whole, and leaves in fragments again
)
