package flowtext

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/bits"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"

	"tagway/flow"
)

// fieldsByName has every name of every field, in lower case.
var fieldsByName = sync.OnceValue(func() map[string]*flow.FieldInfo {
	names := map[string]*flow.FieldInfo{"in_port_oxm": flow.InPort.Info(), "dl_vlan_pcp": flow.VLANPCP.Info()}
	for info := range flow.Fields() {
		for _, name := range []string{info.Name, info.Alias, info.OXMName, info.NXMName} {
			if name != "" {
				names[strings.ToLower(name)] = info
			}
		}
	}
	return names
})

func fieldNames() []string { return slices.Collect(maps.Keys(fieldsByName())) }

// field looks a field up. It returns a harmless one after an error.
func (p *reader) field(t span) *flow.FieldInfo {
	if info := fieldsByName()[t.lower()]; info != nil {
		return info
	}
	p.unknown(t, "field", fieldNames()...)
	return flow.Metadata.Info()
}

// fragKinds are the values of ip_frag, by their mask and value.
var fragKinds = []struct {
	name        string
	value, mask uint64
}{
	{"no", 0, 3}, {"first", flow.FragAny, 3}, {"later", 3, 3}, {"yes", flow.FragAny, flow.FragAny}, {"not_later", 0, flow.FragLater},
	{"no", 0, flow.FragAny}, {"later", flow.FragLater, flow.FragLater}, // other ways to say the same, which controllers send
}

// flagSets name the bits of the fields that are sets of flags, from the lowest.
var flagSets = [...]flagSet{
	flow.FormatTCPFlags: {"TCP flag", []string{"fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr", "ns", "[200]", "[400]", "[800]"}},
	flow.FormatCTState:  {"connection state", []string{"new", "est", "rel", "rpl", "inv", "trk", "snat", "dnat"}},
}

// flagsOf returns a set without names for any other format.
func flagsOf(format flow.Format) flagSet {
	if int(format) < len(flagSets) {
		return flagSets[format]
	}
	return flagSet{}
}

type flagSet struct {
	what  string
	names []string
}

// covers reports whether there is such a set, with a name for each of v's bits.
func (s flagSet) covers(v flow.Value) bool { return s.names != nil && v.Lo>>len(s.names) == 0 }

// value reads a field's value[/mask].
func (p *reader) value(t span, info *flow.FieldInfo) (value, mask flow.Value) {
	t = t.trim()
	all := flow.Ones(info.Field.Bits())
	numeric := t.s != "" && t.s[0] >= '0' && t.s[0] <= '9'
	switch {
	case info.Field == flow.ActsetOutput && t.lower() == "unset":
		return flow.Value{Lo: flow.PortUnset}, all
	case info.Format == flow.FormatPort:
		return flow.Value{Lo: uint64(p.port(t))}, all
	case info.Format == flow.FormatFrag && !numeric:
		kind := fragKinds[p.choice(t, "kind of fragment", "no", "first", "later", "yes", "not_later")]
		return flow.Value{Lo: kind.value}, flow.Value{Lo: kind.mask}
	case !numeric && flagsOf(info.Format).names != nil:
		return p.flagSet(t, flagsOf(info.Format), all)
	}
	v, m, masked := t.unquote().cut("/")
	value, mask = p.scalar(v, info, info.Name), all
	if masked {
		if mask = p.mask(m, info); mask != all && !info.Maskable {
			p.fail(m, "%s takes no mask: remove %s", info.Name, m)
		}
	}
	return value.And(mask), mask
}

func (p *reader) mask(t span, info *flow.FieldInfo) flow.Value {
	width := info.Field.Bits()
	if (info.Format == flow.FormatIPv4 || info.Format == flow.FormatIPv6) && !strings.ContainsAny(t.s, ".:") {
		n, err := strconv.ParseUint(t.s, 10, 8)
		if err != nil || int(n) > width {
			p.fail(t, "bad prefix length %s: give a number from 0 to %d", t, width)
			return flow.Value{}
		}
		return prefix(int(n), width)
	}
	if t.s == "-1" {
		return flow.Ones(width)
	}
	if info.Format == flow.FormatDecimal || info.Format == flow.FormatHex || flagsOf(info.Format).names != nil {
		// People fill a mask out to whole bytes.
		return p.bits(t, info.Name+" mask", (width+7)&^7).And(flow.Ones(width))
	}
	return p.scalar(t, info, info.Name+" mask")
}

func prefix(n, width int) flow.Value { return flow.Ones(n).Shift(width - n) }

func (p *reader) scalar(t span, info *flow.FieldInfo, what string) flow.Value {
	switch info.Format {
	case flow.FormatMAC:
		var v uint64
		octets := strings.Split(strings.ReplaceAll(t.s, "-", ":"), ":")
		for _, octet := range octets {
			n, err := strconv.ParseUint(octet, 16, 8)
			if v = v<<8 | n; err != nil || len(octets) != 6 {
				p.fail(t, "bad %s %s: write six octets, as in 02:00:00:00:00:01", what, t)
				break
			}
		}
		return flow.Value{Lo: v}
	case flow.FormatIPv4:
		var v uint64
		octets := strings.Split(t.s, ".")
		for _, octet := range octets {
			n, err := strconv.ParseUint(octet, 10, 8)
			if v = v<<8 | n; err != nil || len(octets) != 4 {
				p.fail(t, "bad %s %s: write an IPv4 address, as in 10.0.0.1 or 10.0.0.0/24", what, t)
				break
			}
		}
		return flow.Value{Lo: v}
	case flow.FormatIPv6:
		address, err := netip.ParseAddr(t.s)
		if err != nil || !address.Is6() || address.Zone() != "" {
			p.fail(t, "bad %s %s: write an IPv6 address, as in 2001:db8::1 or 2001:db8::/64", what, t)
		}
		b := address.As16()
		return flow.Value{Hi: binary.BigEndian.Uint64(b[:]), Lo: binary.BigEndian.Uint64(b[8:])}
	}
	return p.bits(t, what, info.Field.Bits())
}

// flagSet reads syn|ack, which is exact, or +syn-ack, which leaves the rest open.
func (p *reader) flagSet(t span, set flagSet, all flow.Value) (value, mask flow.Value) {
	t = t.unquote()
	if !strings.HasPrefix(t.s, "+") && !strings.HasPrefix(t.s, "-") {
		return flow.Value{Lo: p.flags(t, set.what, set.names...)}, all
	}
	for t.s != "" && p.err == nil {
		name := t.from(1).until("+-")
		bit := uint64(1) << p.choice(name, set.what, set.names...)
		if mask.Lo&bit != 0 {
			p.fail(t, "%s is given twice: remove one", name)
		}
		if mask.Lo |= bit; t.s[0] == '+' {
			value.Lo |= bit
		}
		t = t.from(1 + len(name.s))
	}
	return value, mask
}

// flags reads names joined by | or +. The first name is the lowest bit.
func (p *reader) flags(t span, what string, names ...string) (set uint64) {
	for {
		name := t.until("|+")
		if set |= 1 << p.choice(name, what, names...); name == t || p.err != nil {
			return set
		}
		t = t.from(len(name.s) + 1)
	}
}

// formatValue prints a field's value, and its mask unless that is whole.
func formatValue(info *flow.FieldInfo, value, mask flow.Value) string {
	width := info.Field.Bits()
	if info.Format == flow.FormatFrag {
		for _, kind := range fragKinds {
			if kind.value == value.Lo && kind.mask == mask.Lo {
				return kind.name
			}
		}
	}
	if mask == flow.Ones(width) {
		return formatScalar(info.Format, value)
	}
	switch info.Format {
	case flow.FormatIPv4, flow.FormatIPv6:
		if n := bits.OnesCount64(mask.Hi) + bits.OnesCount64(mask.Lo); mask == prefix(n, width) {
			return fmt.Sprint(formatScalar(info.Format, value), "/", n)
		}
		fallthrough
	case flow.FormatMAC:
		return formatScalar(info.Format, value) + "/" + formatScalar(info.Format, mask)
	}
	if set := flagsOf(info.Format); set.covers(mask) {
		var s string
		for i, name := range set.names {
			if mask.Lo>>i&1 != 0 {
				s += [...]string{"-", "+"}[value.Lo>>i&1] + name
			}
		}
		return s
	}
	return hex(value) + "/" + hex(mask)
}

func formatScalar(format flow.Format, v flow.Value) string {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:], v.Hi)
	binary.BigEndian.PutUint64(b[8:], v.Lo)
	switch {
	case format == flow.FormatHex:
		return hex(v)
	case format == flow.FormatPort && v.Lo == flow.PortUnset:
		return "UNSET"
	case format == flow.FormatPort:
		return FormatPort(uint32(v.Lo))
	case format == flow.FormatMAC:
		return net.HardwareAddr(b[10:]).String()
	case format == flow.FormatIPv4:
		return netip.AddrFrom4([4]byte(b[12:])).String()
	case format == flow.FormatIPv6:
		return netip.AddrFrom16(b).String()
	case v.Lo != 0 && flagsOf(format).covers(v):
		return formatFlags(v.Lo, "|", flagsOf(format).names)
	}
	return strconv.FormatUint(v.Lo, 10)
}
