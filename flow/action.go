package flow

// An Action is one of this package's action types. All are comparable with ==,
// those that hold a list by their address. No action may be changed once a switch has it.
type Action interface{ action() }

type (
	// Output sends the packet to a port. MaxLen is for PortController: how
	// many bytes it asks for, or NoBuffer. It gets them all, and if it asked
	// for fewer, a buffer id too.
	Output struct {
		Port   uint32
		MaxLen uint16
	}
	// OutputField sends the packet to the port that a subfield holds.
	OutputField struct {
		Src    Subfield
		MaxLen uint16
	}
	// Enqueue is OpenFlow 1.0's output through a queue.
	Enqueue struct{ Port, Queue uint32 }
	// SetQueue picks the queue for the outputs that follow.
	SetQueue struct{ Queue uint32 }
	// ToGroup hands a copy of the packet to a group.
	ToGroup struct{ Group uint32 }
	// ToMeter meters the packet at this point of the actions, as OpenFlow 1.5 can.
	ToMeter struct{ Meter uint32 }

	// SetField writes the bits of Value under Mask; a zero Mask means all of
	// the field. The match must meet the field's prerequisite. Setting a VLAN
	// field of an untagged frame adds a tag.
	SetField struct {
		Field       Field
		Value, Mask Value
	}
	// ModField sets a field as OpenFlow 1.0's actions do (mod_nw_src and the
	// like, set_tunnel, set_mpls_label and the set-TTL actions): it needs no
	// prerequisite and passes over a packet that lacks the field. TCPSrc and
	// TCPDst stand for UDP and SCTP too, IPTOS leaves the ECN bits alone, and
	// a VLANVID is given without VLANPresent.
	ModField struct {
		Field Field
		Value uint64
		Wide  bool // for TunnelID: it is set_tunnel64 although its value fits set_tunnel
	}
	// Load writes a constant to a subfield.
	Load struct {
		Dst   Subfield
		Value Value
	}
	// Move copies one subfield to another of the same width.
	Move struct{ Src, Dst Subfield }

	// PushVLAN adds an outer VLAN tag.
	PushVLAN struct{ EthType uint16 }
	// PushMPLS adds a label on top.
	PushMPLS struct{ EthType uint16 }
	// PopMPLS removes the top label, and gives the frame this ethertype.
	PopMPLS struct{ EthType uint16 }
	// PushPBB wraps the frame in a PBB I-tag and an outer Ethernet header.
	PushPBB struct{ EthType uint16 }

	// Resubmit runs the instructions of the entry that Table has for the
	// packet, as if it had come in by Port, and returns. TableAll stands for
	// the current table and PortIn for the packet's own port.
	Resubmit struct {
		Port  uint32
		Table uint8
	}
	// Note holds bytes for the controller's own use, and does nothing.
	Note struct{ Bytes string }

	// EncPath reads the output port from the address octet at Base - TTL.
	EncPath struct {
		MAC              bool  // the carrier is the MAC addresses, not the IPv4 ones
		Base             uint8 // 255 unless the text says otherwise
		MissToController bool
	}
	// PushTF adds a Tag-and-Forward header.
	PushTF struct {
		QID  uint8 // 3 bits
		Up   uint32
		Down uint16 // 13 bits
	}
	// InsertFlow adds an exact entry for the packet's flow to Table, holding
	// the actions and instructions that follow it.
	InsertFlow struct {
		Table       uint8
		IdleTimeout uint16
		Priority    uint16 // DefaultPriority unless the text says otherwise
		Key         InsertKey
	}
)

// NoBuffer is the MaxLen that asks for the whole packet, unbuffered.
const NoBuffer = 0xffff

// A Verb is an action without arguments.
type Verb uint8

// The verbs.
const (
	PopVLAN Verb = iota + 1
	PopPBB
	DecTTL
	DecMPLSTTL
	CopyTTLOut
	CopyTTLIn
	PopQueue  // back to the default queue
	Exit      // run no more actions or tables; the action set still runs
	TFForward // output by the TF header's UP if it is not 0, else by DOWN
)

// InsertKey says which fields make a flow for [InsertFlow].
type InsertKey uint8

// The keys: 5tuple, ip_pair, ip_src, ip_dst and mac_pair in flow text.
const (
	InsertFiveTuple InsertKey = iota
	InsertIPPair
	InsertIPSrc
	InsertIPDst
	InsertMACPair
)

// Learn adds or replaces an entry that Specs build from the packet.
// Use it as an action by its address.
type Learn struct {
	Table                    uint8
	Priority                 uint16
	IdleTimeout, HardTimeout uint16
	Cookie                   uint64
	SendRemoved              bool
	Specs                    []LearnSpec

	Fin FinTimeout // unless zero, the learnt entry's first action
	// The next two are about the entries that have Cookie in Table. DeleteLearned
	// removes them with the last entry that has such a learn, and with Limit of
	// them, unless that is 0, no more are added.
	DeleteLearned bool
	Limit         uint32
	Result        Subfield // if it has a field, the bit that is set to whether the entry is there now
}

// A LearnSpec is one part of a learnt entry. Its source is Src in the packet
// at hand or, if Src.Field is zero, the Src.Bits low bits of Value.
type LearnSpec struct {
	Kind  LearnKind
	Src   Subfield
	Value Value
	Dst   Subfield // unused by LearnOutput
}

// LearnKind is what a learnt entry does with a [LearnSpec]'s source.
type LearnKind uint8

// The kinds, as Nicira numbers them.
const (
	LearnMatch  LearnKind = iota // match it in Dst
	LearnLoad                    // load it into Dst
	LearnOutput                  // output to that port
)

func (Output) action()      {}
func (OutputField) action() {}
func (Enqueue) action()     {}
func (SetQueue) action()    {}
func (ToGroup) action()     {}
func (ToMeter) action()     {}
func (SetField) action()    {}
func (ModField) action()    {}
func (Load) action()        {}
func (Move) action()        {}
func (PushVLAN) action()    {}
func (PushMPLS) action()    {}
func (PopMPLS) action()     {}
func (PushPBB) action()     {}
func (Resubmit) action()    {}
func (Note) action()        {}
func (EncPath) action()     {}
func (PushTF) action()      {}
func (InsertFlow) action()  {}
func (Verb) action()        {}
func (*Learn) action()      {}
