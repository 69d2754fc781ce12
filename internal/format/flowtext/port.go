package flowtext

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"tagway/flow"
)

// Ports are the ports that text may call by name. With none, it needs numbers.
type Ports []flow.Port

// reservedPorts are the names of the ports from flow.PortIn up.
var reservedPorts = []string{"IN_PORT", "TABLE", "NORMAL", "FLOOD", "ALL", "CONTROLLER", "LOCAL", "ANY"}

// ParsePort reads a port's number or name.
func ParsePort(text string, ports Ports) (uint32, error) { return parse(text, ports, (*reader).port) }

// FormatPort prints a port's number, or a reserved port's name.
func FormatPort(port uint32) string {
	if port >= flow.PortIn {
		return reservedPorts[port-flow.PortIn]
	}
	return strconv.FormatUint(uint64(port), 10)
}

// widePort turns OpenFlow 1.0's numbers for the ports that have names into 1.3's.
// Any other stays as it was typed, for the error that refuses it.
func widePort(n uint64) uint32 {
	if n >= flow.PortIn&0xffff && n <= 0xffff {
		n |= 0xffff0000
	}
	return uint32(n)
}

func (p *reader) findPort(t span) (uint32, bool) {
	if n, err := strconv.ParseUint(t.s, 10, 32); err == nil {
		return widePort(n), true
	}
	if i := slices.Index(reservedPorts, strings.ToUpper(t.s)); i >= 0 {
		return flow.PortIn + uint32(i), true
	}
	name := t.unquote().s
	for i := range p.ports {
		if p.ports[i].Name == name {
			return p.ports[i].Number, true
		}
	}
	if n, err := toUint(name); err == nil && n>>32 == 0 {
		return widePort(n), true
	}
	return flow.PortAny, t.lower() == "none"
}

func (p *reader) port(t span) uint32 {
	port, ok := p.findPort(t)
	if !ok {
		if near := nearest(t.unquote().lower(), append(p.portNames(), reservedPorts...)); near != "" {
			p.fail(t, "unknown port %s: did you mean %s?", t, near)
		}
		p.fail(t, "unknown port %s: give the number or the name of one of the switch's ports", t)
	}
	return port
}

// FormatPortStats prints a port's three lines of dump-ports, with their indents.
func FormatPortStats(s flow.PortStats) string {
	return fmt.Sprintf("  port %2s: rx pkts=%d, bytes=%d, drop=%d, errs=%d, frame=0, over=0, crc=0\n"+
		"           tx pkts=%d, bytes=%d, drop=%d, errs=%d, coll=0\n"+
		"           duration=%s",
		FormatPort(s.Number), s.Rx.Packets, s.Rx.Bytes, s.RxDropped, s.RxErrors,
		s.Tx.Packets, s.Tx.Bytes, s.TxDropped, s.TxErrors, formatAge(s.Age))
}

func (p *reader) portNames() []string {
	return formatEach(p.ports, func(port flow.Port) string { return port.Name })
}
