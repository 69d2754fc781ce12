package flowtext

import (
	"fmt"
	"slices"
	"strings"

	"tagway/flow"
)

func (p *reader) encPath(action item) flow.Action {
	a := flow.EncPath{Base: 255}
	var seen []string
	for it := range p.items(action.value) {
		switch it.key {
		case "ip", "mac":
			p.bare(it)
			a.MAC, it.key = it.key == "mac", "ip or mac"
		case "base":
			a.Base = unsigned[uint8](p, it)
		case "miss":
			a.MissToController = p.choice(it.value, "miss", "drop", "controller") == 1
		default:
			p.unknown(it.name, "option of encpath", "ip", "mac", "base", "miss")
		}
		p.once(&seen, it)
	}
	p.need(action.value, seen, "encpath(ip)", "ip or mac")
	return a
}

func formatEncPath(a flow.EncPath) string {
	items := []string{"ip"}
	if a.MAC {
		items[0] = "mac"
	}
	items = appendSet(items, "base=%d", a.Base, 255)
	if a.MissToController {
		items = append(items, "miss=controller")
	}
	return "encpath(" + strings.Join(items, ",") + ")"
}

func (p *reader) pushTF(action item) flow.Action {
	var a flow.PushTF
	var seen []string
	for it := range p.items(action.value) {
		switch p.once(&seen, it); it.key {
		case "qid":
			a.QID = uint8(p.number(it.value, it.key, 1<<3-1))
		case "up":
			a.Up = unsigned[uint32](p, it)
		case "down":
			a.Down = uint16(p.number(it.value, it.key, 1<<13-1))
		default:
			p.unknown(it.name, "option of push_tf", "qid", "up", "down")
		}
	}
	return a
}

var insertKeys = []string{
	flow.InsertFiveTuple: "5tuple", flow.InsertIPPair: "ip_pair", flow.InsertIPSrc: "ip_src", flow.InsertIPDst: "ip_dst",
	flow.InsertMACPair: "mac_pair",
}

func (p *reader) insertFlow(action item) flow.Action {
	a := flow.InsertFlow{IdleTimeout: 1, Priority: flow.DefaultPriority}
	var seen []string
	for it := range p.items(action.value) {
		switch p.once(&seen, it); it.key {
		case "table":
			a.Table = p.table(it.value)
		case "idle_timeout":
			a.IdleTimeout = unsigned[uint16](p, it)
		case "priority":
			a.Priority = unsigned[uint16](p, it)
		case "key":
			a.Key = flow.InsertKey(p.choice(it.value, "key", insertKeys...))
		default:
			p.unknown(it.name, "option of insert_flow", "table", "idle_timeout", "priority", "key")
		}
	}
	return a
}

func formatInsertFlow(a flow.InsertFlow) string {
	items := []string{fmt.Sprintf("table=%d,idle_timeout=%d", a.Table, a.IdleTimeout)}
	items = appendSet(items, "priority=%d", a.Priority, flow.DefaultPriority)
	items = appendSet(items, "key=%s", nameOf(insertKeys, a.Key), insertKeys[flow.InsertFiveTuple])
	return "insert_flow(" + strings.Join(items, ",") + ")"
}

var gateFlags = []string{"srv", "ass", "ext"}

const gateExample = "port=3,gate=48,d=8,dir=up"

// ParseGate reads a Tag-and-Forward gate, such as port=3,gate=48,d=8,dir=up,flags=ext.
func ParseGate(text string, ports Ports) (flow.Gate, error) {
	return parse(text, ports, (*reader).wholeGate)
}

func (p *reader) wholeGate(list span) flow.Gate {
	gate, seen := p.gate(list)
	p.need(list, seen, gateExample, "port", "gate", "d", "dir")
	return gate
}

// ParseGateFilter reads any part of a gate, and returns a test for the gates
// that agree with it. Empty text picks them all.
func ParseGateFilter(text string, ports Ports) (func(flow.Gate) bool, error) {
	return parse(text, ports, func(p *reader, list span) func(flow.Gate) bool {
		want, seen := p.gate(list)
		return func(g flow.Gate) bool {
			differs := map[string]bool{
				"port": g.Port != want.Port, "gate": g.Number != want.Number, "d": g.D != want.D,
				"dir": g.Up != want.Up, "flags": g.Flags != want.Flags,
			}
			return !slices.ContainsFunc(seen, func(key string) bool { return differs[key] })
		}
	})
}

func (p *reader) gate(list span) (g flow.Gate, seen []string) {
	for it := range p.items(list) {
		switch p.once(&seen, it); it.key {
		case "port":
			g.Port = p.port(it.value)
		case "gate":
			g.Number = unsigned[uint32](p, it)
		case "d":
			g.D = unsigned[uint32](p, it)
		case "dir":
			g.Up = p.choice(it.value, "direction", "down", "up") == 1
		case "flags":
			if it.value.s != "" && it.value.lower() != "none" {
				g.Flags = flow.GateFlags(p.flags(it.value, "gate flag", gateFlags...))
			}
		default:
			p.unknown(it.name, "part of a gate", "port", "gate", "d", "dir", "flags")
		}
	}
	return g, seen
}

// FormatGate prints a line of dump-gates.
func FormatGate(g flow.Gate) string {
	dir := "down"
	if g.Up {
		dir = "up"
	}
	items := []string{fmt.Sprintf("port=%s,gate=%d,d=%d,dir=%s", FormatPort(g.Port), g.Number, g.D, dir)}
	return strings.Join(appendSet(items, "flags=%s", formatFlags(uint64(g.Flags), "+", gateFlags), ""), ",")
}
