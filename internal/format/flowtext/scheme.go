package flowtext

import (
	"fmt"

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
	items = appendIf(items, a.MissToController, "miss=controller")
	return formatCall("encpath", items...)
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
	return formatCall("insert_flow", items...)
}
