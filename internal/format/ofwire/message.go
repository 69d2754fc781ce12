package ofwire

import (
	"iter"

	"tagway/flow"
)

// A Message is a pointer to one of this package's message types. Each serves
// both versions unless it says otherwise; numbers are always OpenFlow 1.3's.
type Message interface{ walk(*coder) }

// Unbuffered is the BufferID that names no buffer. Zero is not: set it.
const Unbuffered = 0xffffffff

// The messages of a connection's upkeep.
type (
	// Hello opens a connection. Bit n of Versions offers version n; 0 is a
	// bare HELLO, which offers the version in its header and those below.
	Hello struct{ Versions uint32 }
	// Error refuses a request. Make one with [Refusal].
	Error struct {
		Code flow.Code
		Data []byte // the start of the request; text after a failed HELLO or with flow.ErrBadGate
	}
	// EchoRequest asks for its Data back.
	EchoRequest struct{ Data []byte }
	// EchoReply answers an [EchoRequest].
	EchoReply struct{ Data []byte }
	// BarrierRequest asks for a reply once all before it is done.
	BarrierRequest struct{ empty }
	// BarrierReply answers a [BarrierRequest].
	BarrierReply struct{ empty }
	// FeaturesRequest asks for a [FeaturesReply].
	FeaturesRequest struct{ empty }
	// FeaturesReply describes a switch. The codec adds the capabilities.
	FeaturesReply struct {
		DPID    uint64
		Buffers uint32
		Tables  uint8
		Ports   []flow.Port // 1.0 only; those that do not fit in one message are left out
	}
	// SetConfig sets the switch's configuration.
	SetConfig struct {
		Frag        flow.FragMode
		InvalidTTL  bool // send packets with an invalid TTL to this controller
		MissSendLen uint16
	}
	// ConfigRequest asks for a [ConfigReply].
	ConfigRequest struct{ empty }
	// ConfigReply holds the switch's configuration.
	ConfigReply SetConfig
	// RoleRequest changes or reads a controller's role. In 1.0 it is
	// Nicira's, which has no Generation and no RoleNoChange.
	RoleRequest struct {
		Role       Role
		Generation uint64
	}
	// RoleReply answers a [RoleRequest].
	RoleReply RoleRequest
	// SetAsync picks the events that a controller gets: a bit a reason, first
	// as master or equal and then as slave. In 1.0 it is Nicira's.
	SetAsync struct{ PacketIn, PortStatus, FlowRemoved [2]uint32 }
	// AsyncRequest asks for an [AsyncReply]. 1.3 only.
	AsyncRequest struct{ empty }
	// AsyncReply holds the events that a controller gets. 1.3 only.
	AsyncReply SetAsync
	// SetFlowFormat is Nicira's: its receiver sets [Codec.NXM].
	SetFlowFormat struct{ NXM bool }
	// SetTableIDs is Nicira's FLOW_MOD_TABLE_ID: its receiver sets [Codec.TableIDs].
	SetTableIDs struct{ On bool }
	// SetPacketInFormat is Nicira's. The codec writes only ordinary packet-ins, format 0.
	SetPacketInFormat struct{ Format uint32 }
)

// Role is what a controller may do.
type Role uint32

// The roles.
const (
	RoleNoChange Role = iota
	RoleEqual
	RoleMaster
	RoleSlave
)

// The messages that change a switch.
type (
	// FlowMod changes the flow tables. Decoding applies each version's rules:
	// it sets Outranks, AddIfMissing and SetCookie, and clears Using unless
	// the command deletes.
	FlowMod struct {
		flow.Mod
		BufferID uint32
	}
	// GroupMod changes a group. In 1.0 it is Nicira's.
	GroupMod struct {
		Command Command
		flow.Group
	}
	// MeterMod changes a meter. 1.3 only.
	MeterMod struct {
		Command Command
		flow.Meter
	}
	// GateMod adds Gates, all or none, or deletes those that [GateMod.Picks].
	GateMod struct {
		Command Command // Add or Delete
		Gates   []flow.Gate
	}
	// PortMod sets the bits of a port's Config that are in Mask.
	PortMod struct {
		Port         uint32
		MAC          [6]byte
		Config, Mask flow.PortConfig
		Advertise    uint32
	}
	// TableMod configures a table, or flow.TableAll. 1.3 only.
	TableMod struct {
		Table  uint8
		Config uint32
	}
	// PacketOut runs Actions on a buffered packet, or on Frame if Unbuffered.
	PacketOut struct {
		BufferID, InPort uint32
		Actions          []flow.Action
		Frame            []byte
	}
)

// Command is what a [GroupMod], [MeterMod] or [GateMod] does.
type Command uint16

// The commands.
const (
	Add Command = iota
	Modify
	Delete
)

// Picks reports whether a Delete covers g: it has the direction and number of
// one of Gates, or there are no Gates.
func (m *GateMod) Picks(g flow.Gate) bool {
	for _, named := range m.Gates {
		if named.Up == g.Up && named.Number == g.Number {
			return true
		}
	}
	return len(m.Gates) == 0
}

// The events.
type (
	// PacketIn carries a frame to a controller. Frame is what goes on the wire:
	// the sender cuts it to length. Unmatched and MaxLen do not go.
	PacketIn struct {
		flow.PacketIn
		BufferID uint32
		TotalLen uint16
	}
	// FlowRemoved tells of an entry that has gone. It has no instructions.
	FlowRemoved struct{ flow.Removed }
	// PortStatus tells of a change to a port.
	PortStatus struct {
		Event flow.PortEvent
		Port  flow.Port
	}
)

// Part is embedded in replies that may take several messages. Encoding splits
// a reply as needed and ignores More; decoding yields one part at a time.
type Part struct{ More bool }

// The requests for state, each with its reply. Those for groups are Nicira's
// in 1.0; those for meters and table features are 1.3 only.
type (
	// DescRequest asks for a [DescReply].
	DescRequest struct{ empty }
	// DescReply names a switch.
	DescReply struct{ Manufacturer, Hardware, Software, Serial, Datapath string }
	// FlowStatsRequest asks for a [FlowStatsReply], whose Nicira must be the same.
	FlowStatsRequest struct {
		flow.Filter
		Nicira bool // 1.0 only
	}
	// FlowStatsReply lists entries. Encoding is done with each before the next.
	FlowStatsReply struct {
		Part
		Flows  iter.Seq[*flow.Stats]
		Nicira bool
	}
	// AggregateRequest asks for an [AggregateReply], whose Nicira must be the same.
	AggregateRequest FlowStatsRequest
	// AggregateReply sums the entries that a request picks.
	AggregateReply struct {
		flow.Count
		Flows  uint32
		Nicira bool
	}
	// TableStatsRequest asks for a [TableStatsReply].
	TableStatsRequest struct{ empty }
	// TableStatsReply lists tables' counters.
	TableStatsReply struct {
		Part
		Tables     []flow.TableStats
		MaxEntries uint32 // 1.0 only
	}
	// TableFeaturesRequest asks for a [TableFeaturesReply]. One with a body
	// would change the tables, and is refused when decoded.
	TableFeaturesRequest struct{}
	// TableFeaturesReply lists tables. The codec adds what each can do.
	TableFeaturesReply struct {
		Part
		Tables     []uint8
		MaxEntries uint32
	}
	// PortDescRequest asks for a [PortDescReply]. As in Open vSwitch, 1.0 has it too.
	PortDescRequest struct{ empty }
	// PortDescReply lists ports.
	PortDescReply struct {
		Part
		Ports []flow.Port
	}
	// PortStatsRequest asks for the counters of a port, or of flow.PortAny.
	PortStatsRequest struct{ Port uint32 }
	// PortStatsReply lists ports' counters.
	PortStatsReply struct {
		Part
		Ports []flow.PortStats
	}
	// QueueConfigRequest asks for the queues of a port, or of flow.PortAny.
	QueueConfigRequest struct{ Port uint32 }
	// QueueConfigReply lists queues; those that do not fit in one message are left out.
	QueueConfigReply struct {
		Port   uint32
		Queues []QueueConfig
	}
	// QueueStatsRequest asks for queues' counters. It takes flow.PortAny
	// (1.0's ALL is decoded as that) and flow.QueueAll.
	QueueStatsRequest struct{ Port, Queue uint32 }
	// QueueStatsReply lists queues' counters, without their rates.
	QueueStatsReply struct {
		Part
		Queues []flow.QueueStats
	}
	// GroupStatsRequest asks for the counters of a group, or of flow.GroupAll.
	GroupStatsRequest struct{ Group uint32 }
	// GroupStatsReply lists groups' counters, without their types and buckets.
	GroupStatsReply struct {
		Part
		Groups []flow.GroupStats
	}
	// GroupDescRequest asks for a [GroupDescReply] of Group, which in 1.3 is always flow.GroupAll.
	GroupDescRequest struct{ Group uint32 }
	// GroupDescReply lists groups, without their counters.
	GroupDescReply GroupStatsReply
	// GroupFeaturesRequest asks for a [GroupFeaturesReply].
	GroupFeaturesRequest struct{ empty }
	// GroupFeaturesReply gives the limit on groups. The codec adds what they can do.
	GroupFeaturesReply struct{ MaxGroups uint32 }
	// MeterStatsRequest asks for the counters of a meter, or of flow.MeterAll.
	MeterStatsRequest struct{ Meter uint32 }
	// MeterStatsReply lists meters' counters, without their flags and bands.
	MeterStatsReply struct {
		Part
		Meters []flow.MeterStats
	}
	// MeterConfigRequest asks for a [MeterConfigReply].
	MeterConfigRequest MeterStatsRequest
	// MeterConfigReply lists meters, without their counters.
	MeterConfigReply MeterStatsReply
	// MeterFeaturesRequest asks for a [MeterFeaturesReply].
	MeterFeaturesRequest struct{ empty }
	// MeterFeaturesReply gives the limits on meters. The codec adds what they can do.
	MeterFeaturesReply struct {
		MaxMeters uint32
		MaxBands  uint8
	}
	// GatesRequest asks for a [GatesReply].
	GatesRequest struct{ empty }
	// GatesReply lists Tag-and-Forward gates.
	GatesReply struct {
		Part
		Gates []flow.Gate
	}
)

// A QueueConfig is a queue as OpenFlow describes it.
type QueueConfig struct {
	Port, ID         uint32
	MinRate, MaxRate uint16 // thousandths of the port's rate, or NoRate
}

// NoRate is the rate of a [QueueConfig] that is not set.
const NoRate = 0xffff
