package flowtext

import (
	"cmp"
	hexbytes "encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"tagway/flow"
)

var verbs = []string{
	flow.PopVLAN: "pop_vlan", flow.PopPBB: "pop_pbb", flow.DecTTL: "dec_ttl", flow.DecMPLSTTL: "dec_mpls_ttl",
	flow.CopyTTLOut: "copy_ttl_out", flow.CopyTTLIn: "copy_ttl_in", flow.PopQueue: "pop_queue", flow.Exit: "exit",
	flow.TFForward: "tf_forward",
}

var synonyms = glossary[string]{
	{"strip_vlan", "pop_vlan"}, {"dec_nw_ttl", "dec_ttl"}, {"set_nw_ttl", "mod_nw_ttl"},
	{"set_vlan_vid", "mod_vlan_vid"}, {"set_vlan_pcp", "mod_vlan_pcp"},
}

// parsers is filled at first use. An initializer could not name clone and ct, whose actions lead back to it.
var parsers struct {
	sync.Once
	byName map[string]actionParser
}

type actionParser func(*reader, item) flow.Action

// actionParsers read the actions that are neither verbs nor modFields.
func actionParsers() map[string]actionParser {
	parsers.Do(listParsers)
	return parsers.byName
}

func listParsers() {
	parsers.byName = map[string]actionParser{
		"output": (*reader).output, "controller": (*reader).controller, "enqueue": (*reader).enqueue,
		"set_field": (*reader).setField, "load": (*reader).load, "move": (*reader).move,
		"set_tunnel": (*reader).setTunnel, "set_tunnel64": (*reader).setTunnel, "pop_mpls": (*reader).popMPLS,
		"resubmit": (*reader).resubmit, "note": (*reader).note, "learn": (*reader).learn, "ct": (*reader).track,
		"clone": (*reader).clone, "conjunction": (*reader).conjunction, "check_pkt_larger": (*reader).checkLarger,
		"fin_timeout": (*reader).finTimeout, "multipath": (*reader).multipath, "bundle": (*reader).bundle, "bundle_load": (*reader).bundle,
		"encpath": (*reader).encPath, "push_tf": (*reader).pushTF, "insert_flow": (*reader).insertFlow,

		"group":      func(p *reader, it item) flow.Action { return flow.ToGroup{Group: unsigned[uint32](p, it)} },
		"meter":      func(p *reader, it item) flow.Action { return flow.ToMeter{Meter: p.meterNumber(it)} },
		"set_queue":  func(p *reader, it item) flow.Action { return flow.SetQueue{Queue: unsigned[uint32](p, it)} },
		"push_vlan":  func(p *reader, it item) flow.Action { return flow.PushVLAN{EthType: p.ethType(it, flow.EthTypeVLAN)} },
		"push_mpls":  func(p *reader, it item) flow.Action { return flow.PushMPLS{EthType: p.ethType(it, flow.EthTypeMPLS)} },
		"push_pbb":   func(p *reader, it item) flow.Action { return flow.PushPBB{EthType: p.ethType(it, flow.EthTypePBB)} },
		"push":       func(p *reader, it item) flow.Action { return flow.Push{Src: p.subfield(it.value)} },
		"pop":        func(p *reader, it item) flow.Action { return flow.Pop{Dst: p.destination(it.value)} },
		"ct_clear":   func(p *reader, it item) flow.Action { p.bare(it); return flow.Untrack{} },
		"debug_slow": func(p *reader, it item) flow.Action { p.bare(it); return flow.Note{Bytes: flow.StayInDaemon} },
	}
}

func actionWords() []string {
	words := slices.Concat(verbs, instructionWords, modFields.words(), synonyms.words())
	return append(slices.AppendSeq(words, maps.Keys(actionParsers())), "drop", "normal", "flood", "all", "local", "in_port")
}

func (p *reader) actions(list span) []flow.Action {
	var l actionList
	for it := range p.items(list) {
		if isActions(it) && it.name.at == list.at {
			for it := range p.items(it.rest) {
				l.add(p, it)
			}
			break
		}
		l.add(p, it)
	}
	return l.actions
}

func isActions(it item) bool { return (it.key == "actions" || it.key == "action") && it.hasValue }

type actionList struct {
	actions []flow.Action
	drop    bool
}

func (l *actionList) add(p *reader, it item) {
	if it.key == "drop" {
		p.bare(it)
		l.drop = true
	} else {
		l.actions = append(l.actions, p.action(it))
	}
	if l.drop && len(l.actions) > 0 {
		p.fail(it.name, "drop means that there are no actions: remove it or the others")
	}
}

func (p *reader) action(it item) flow.Action {
	it.key = cmp.Or(synonyms.meaning(it.key), it.key)
	if parse := actionParsers()[it.key]; parse != nil {
		return parse(p, it)
	}
	if it.key == "dec_ttl" && it.value.s != "" {
		return p.decTTLFor(it)
	}
	if i := slices.Index(verbs, it.key); i > 0 {
		p.bare(it)
		return flow.Verb(i)
	}
	if f := modFields.meaning(it.key); f != 0 {
		return p.modField(it, f)
	}
	if port, ok := p.findPort(it.name); ok && !it.hasValue {
		return toPort(port)
	}
	switch {
	case slices.Contains(instructionWords, it.key):
		p.fail(it.name, "%s is an instruction, which only an entry's own list of actions can have", it.key)
	case fieldsByName()[it.key] != nil || slices.Contains(entryWords, it.key):
		p.fail(it.name, "%s is no action: put it before actions=", it.key)
	case it.hasValue:
		p.unknown(it.name, "action", actionWords()...)
	default:
		p.unknown(it.name, "action or port", append(actionWords(), p.portNames()...)...)
	}
	return nil
}

func toPort(port uint32) flow.Action {
	if port == flow.PortController {
		return flow.Output{Port: port, MaxLen: flow.NoBuffer}
	}
	return flow.Output{Port: port}
}

func (p *reader) output(it item) flow.Action {
	if port, ok := p.findPort(it.value); ok {
		return toPort(port)
	}
	if strings.Contains(it.value.s, "=") {
		return p.outputTruncated(it)
	}
	if strings.Contains(it.value.s, "[") || namesField(it.value) {
		return flow.OutputField{Src: p.subfield(it.value), MaxLen: flow.NoBuffer}
	}
	return toPort(p.port(it.value))
}

func (p *reader) enqueue(it item) flow.Action {
	i := strings.LastIndexAny(it.value.s, ":,q")
	if i < 0 {
		p.fail(it.name, "enqueue needs a port and a queue, as in enqueue:2:1")
		return nil
	}
	return flow.Enqueue{Port: p.port(it.value.slice(0, i).trim()), Queue: uint32(p.number(it.value.from(i+1).trim(), "queue", 1<<32-1))}
}

func (p *reader) ethType(it item, usual uint16) uint16 {
	if it.value.s == "" {
		return usual
	}
	return unsigned[uint16](p, it)
}

func (p *reader) popMPLS(it item) flow.Action {
	if it.value.s == "" {
		p.fail(it.name, "pop_mpls needs the ethertype of what lies under the label, as in pop_mpls:0x0800")
	}
	return flow.PopMPLS{EthType: unsigned[uint16](p, it)}
}

func (p *reader) resubmit(it item) flow.Action {
	r := flow.Resubmit{Port: flow.PortIn, Table: flow.TableAll}
	port, table, _ := it.value.cut(",")
	table, option, _ := table.cut(",")
	if port.s != "" {
		r.Port = p.port(port)
	}
	if table.s != "" {
		r.Table = p.table(table)
	}
	if port.s == "" && table.s == "" {
		p.fail(it.name, "resubmit needs a port or a table, as in resubmit(,1)")
	}
	if option.s != "" {
		p.choice(option, "option of resubmit", "ct")
		return flow.ResubmitOriginal(r)
	}
	return r
}

func (p *reader) note(it item) flow.Action { return flow.Note{Bytes: p.octets(it)} }

func (p *reader) octets(it item) string {
	bytes, err := hexbytes.DecodeString(strings.ReplaceAll(it.value.s, ".", ""))
	if err != nil {
		p.fail(it.value, "bad %s %s: write pairs of hexadecimal digits, as in %[1]s:01.ab", it.key, it.value)
	}
	return string(bytes)
}

func formatOctets(bytes string) string {
	return strings.ReplaceAll(fmt.Sprintf("% x", bytes), " ", ".")
}

// FormatActions prints a list of actions, or drop if there are none.
func FormatActions(actions ...flow.Action) string {
	if len(actions) == 0 {
		return "drop"
	}
	items := make([]string, len(actions))
	for i, a := range actions {
		items[i] = formatAction(a)
	}
	return strings.Join(items, ",")
}

func formatAction(action flow.Action) string {
	switch a := action.(type) {
	case flow.Output:
		if a.Port == flow.PortController {
			return fmt.Sprint("CONTROLLER:", a.MaxLen)
		} else if a.Port >= flow.PortIn {
			return FormatPort(a.Port)
		}
		return "output:" + FormatPort(a.Port)
	case flow.OutputField:
		return "output:" + formatSubfield(a.Src)
	case flow.Enqueue:
		return fmt.Sprintf("enqueue:%s:%d", FormatPort(a.Port), a.Queue)
	case flow.SetQueue:
		return fmt.Sprint("set_queue:", a.Queue)
	case flow.ToGroup:
		return fmt.Sprint("group:", a.Group)
	case flow.ToMeter:
		return fmt.Sprint("meter:", a.Meter)
	case flow.SetField:
		return formatSetField(a)
	case flow.ModField:
		return formatModField(a)
	case flow.Load:
		return "load:" + hex(a.Value) + "->" + formatSubfield(a.Dst)
	case flow.Move:
		return "move:" + formatSubfield(a.Src) + "->" + formatSubfield(a.Dst)
	case flow.PushVLAN:
		return fmt.Sprintf("push_vlan:0x%04x", a.EthType)
	case flow.PushMPLS:
		return fmt.Sprintf("push_mpls:0x%04x", a.EthType)
	case flow.PopMPLS:
		return fmt.Sprintf("pop_mpls:0x%04x", a.EthType)
	case flow.PushPBB:
		return fmt.Sprintf("push_pbb:0x%04x", a.EthType)
	case flow.Resubmit:
		if a.Table == flow.TableAll {
			return "resubmit:" + FormatPort(a.Port)
		} else if a.Port == flow.PortIn {
			return fmt.Sprintf("resubmit(,%d)", a.Table)
		}
		return fmt.Sprintf("resubmit(%s,%d)", FormatPort(a.Port), a.Table)
	case flow.Note:
		if a.Bytes == flow.StayInDaemon {
			return "debug_slow"
		}
		return "note:" + formatOctets(a.Bytes)
	case *flow.Learn:
		return formatLearn(a)
	case *flow.Track:
		return formatTrack(a)
	case flow.Untrack:
		return "ct_clear"
	case flow.EncPath:
		return formatEncPath(a)
	case flow.PushTF:
		return fmt.Sprintf("push_tf(qid=%d,up=%d,down=%d)", a.QID, a.Up, a.Down)
	case flow.InsertFlow:
		return formatInsertFlow(a)
	case flow.Verb:
		return nameOf(verbs, a)
	}
	return formatNicira(action)
}
