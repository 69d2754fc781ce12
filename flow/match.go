package flow

import "iter"

// A Match selects the packets whose key equals Value in the bits set in Mask,
// and likewise in the further fields of a [WideKey], which its methods reach. The
// zero Match selects every packet. Matches can be compared with ==.
type Match struct {
	Value      Key
	extraValue extra
	Mask       Key
	extraMask  extra
}

// Set matches the bits of f under mask, in place of any earlier match on f.
func (m *Match) Set(f Field, value, mask Value) {
	m.Values().Set(f, value.And(mask))
	m.Masks().Set(f, mask)
}

// Exact matches all of a field of at most 64 bits, and returns m.
func (m *Match) Exact(f Field, value uint64) *Match {
	m.Set(f, Value{Lo: value}, Ones(f.Bits()))
	return m
}

// Get returns the value and mask of f's bits, whether or not its prerequisite is met.
func (m *Match) Get(f Field) (value, mask Value) { return m.Values().Get(f), m.Masks().Get(f) }

// Is reports whether m matches all of f, with one of the values.
func (m *Match) Is(f Field, values ...uint64) bool {
	if m.Masks().Uint(f) == Ones(f.Bits()).Lo {
		for _, v := range values {
			if m.Values().Uint(f) == v {
				return true
			}
		}
	}
	return false
}

// Fields yields the fields that m matches, in the order of the package's
// [Fields]. It yields no views, and of fields that share bits only the one
// whose prerequisite m meets.
func (m *Match) Fields() iter.Seq[*FieldInfo] {
	return func(yield func(*FieldInfo) bool) {
		rows := fields
		if m.extraMask == (extra{}) {
			rows = rows[:xregRow]
		}
		for i := range rows {
			info := &rows[i]
			if m.Masks().Get(info.Field) != (Value{}) && !info.View && m.Meets(info.Needs) && !yield(info) {
				return
			}
		}
	}
}

// Check refuses a match with a field whose prerequisite is missing.
func (m *Match) Check() error {
	stray := *m.Masks()
	for info := range m.Fields() {
		stray.Set(info.Field, Value{})
	}
	stray.SetUint(VLANPCP, 0) // vlan_tci takes any mask, so these bits need no tag
	if stray == (WideKey{}) {
		return nil
	}
	for info := range Fields() {
		if stray.Get(info.Field) != (Value{}) {
			return ErrBadPrerequisite.Because("%s needs a match on %s", info.Name, info.Needs)
		}
	}
	return ErrBadField.Because("the mask has bits that belong to no field")
}

// Prerequisite is what a match must say before a field means anything.
type Prerequisite uint8

// The prerequisites.
const (
	NeedsNothing Prerequisite = iota
	NeedsInPort
	NeedsVLAN
	NeedsMPLS
	NeedsPBB
	NeedsARP
	NeedsIP
	NeedsIPv4
	NeedsIPv6
	NeedsTCP
	NeedsUDP
	NeedsSCTP
	NeedsICMPv4
	NeedsICMPv6
	NeedsND
	NeedsSolicit
	NeedsAdvert
	NeedsConnection
)

// String says in flow text what would meet the prerequisite.
func (p Prerequisite) String() string {
	return [...]string{
		"nothing", "in_port", "a VLAN tag", "mpls", "eth_type=0x88e7", "arp", "ip or ipv6", "ip", "ipv6", "tcp", "udp", "sctp",
		"icmp", "icmp6", "icmp6,icmp_type=135 or 136", "icmp6,icmp_type=135", "icmp6,icmp_type=136",
		"ct_state with +new, +est, +rel, +rpl, +snat, +dnat or +trk-inv",
	}[p]
}

// Meets reports whether every packet that m selects has what p asks for.
func (m *Match) Meets(p Prerequisite) bool {
	switch p {
	case NeedsInPort:
		return m.Mask.Uint(InPort) != 0
	case NeedsVLAN:
		return m.Value.Uint(VLANVID) != 0
	case NeedsMPLS:
		return m.Is(EthType, EthTypeMPLS, EthTypeMPLSMulticast)
	case NeedsPBB:
		return m.Is(EthType, EthTypePBB)
	case NeedsARP:
		return m.Is(EthType, EthTypeARP, EthTypeRARP)
	case NeedsIP:
		return m.Is(EthType, EthTypeIPv4, EthTypeIPv6)
	case NeedsIPv4:
		return m.Is(EthType, EthTypeIPv4)
	case NeedsIPv6:
		return m.Is(EthType, EthTypeIPv6)
	case NeedsTCP:
		return m.Meets(NeedsIP) && m.Is(IPProto, ProtoTCP)
	case NeedsUDP:
		return m.Meets(NeedsIP) && m.Is(IPProto, ProtoUDP)
	case NeedsSCTP:
		return m.Meets(NeedsIP) && m.Is(IPProto, ProtoSCTP)
	case NeedsICMPv4:
		return m.Meets(NeedsIPv4) && m.Is(IPProto, ProtoICMPv4)
	case NeedsICMPv6:
		return m.Meets(NeedsIPv6) && m.Is(IPProto, ProtoICMPv6)
	case NeedsND:
		return m.Meets(NeedsICMPv6) && m.Is(ICMPv6Type, NDSolicit, NDAdvert)
	case NeedsSolicit:
		return m.Meets(NeedsICMPv6) && m.Is(ICMPv6Type, NDSolicit)
	case NeedsAdvert:
		return m.Meets(NeedsICMPv6) && m.Is(ICMPv6Type, NDAdvert)
	case NeedsConnection:
		state, mask := m.Values().Uint(CTState), m.Masks().Uint(CTState)
		return state&^(CTTracked|CTInvalid) != 0 || state == CTTracked && mask&CTInvalid != 0
	}
	return true
}

// Values of EthType, IPProto and ICMPv6Type.
const (
	EthTypeNone          = 0x05ff // an 802.3 frame with no SNAP ethertype
	EthTypeIPv4          = 0x0800
	EthTypeARP           = 0x0806
	EthTypeRARP          = 0x8035
	EthTypeVLAN          = 0x8100
	EthTypeIPv6          = 0x86dd
	EthTypeMPLS          = 0x8847
	EthTypeMPLSMulticast = 0x8848
	EthTypeQinQ          = 0x88a8
	EthTypePBB           = 0x88e7
	EthTypeTF            = 0xff1f

	ProtoICMPv4 = 1
	ProtoTCP    = 6
	ProtoUDP    = 17
	ProtoICMPv6 = 58
	ProtoSCTP   = 132

	NDSolicit = 135
	NDAdvert  = 136
)
