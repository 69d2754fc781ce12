package flowtext

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"tagway/flow"
)

// entryFlags are in the order of their bits.
var entryFlags = []string{"send_flow_rem", "check_overlap", "reset_counts", "no_packet_counts", "no_byte_counts"}

var entryWords = append([]string{"table", "priority", "cookie", "idle_timeout", "hard_timeout", "importance", "out_port", "out_group"}, entryFlags...)

// dumpWords are what a line pasted from dump-flows has besides its entry.
var dumpWords = []string{"duration", "n_packets", "n_bytes", "idle_age", "hard_age"}

// ParseMod reads the text of add-flow, mod-flows or del-flows. Without a table
// an Add is for table 0 and the others are for every table.
func ParseMod(text string, command flow.Command, ports Ports) (*flow.Mod, error) {
	return parse(text, ports, func(p *reader, list span) *flow.Mod { return p.mod(list, command) })
}

// ParseFilter reads the text of dump-flows. Empty text picks every entry.
func ParseFilter(text string, ports Ports) (*flow.Filter, error) {
	m, err := ParseMod(text, flow.Delete, ports)
	if err != nil {
		return nil, err
	}
	return &flow.Filter{Table: m.Table, Match: m.Match, Cookie: m.Cookie, CookieMask: m.CookieMask, Using: m.Using}, nil
}

func (p *reader) mod(list span, command flow.Command) *flow.Mod {
	m := &flow.Mod{Command: command, Entry: flow.Entry{Priority: flow.DefaultPriority}}
	if command != flow.Add {
		m.Table = flow.TableAll
	}
	match := matcher{reader: p}
	var actions item
	var seen []string
	for it := range p.items(list) {
		if isActions(it) {
			actions = it
			break
		}
		switch {
		case slices.Contains(entryWords, it.key):
			if it.key != "cookie" || command != flow.Modify && command != flow.ModifyStrict {
				p.once(&seen, it) // a Modify may pick by one cookie and set another
			}
			p.setting(m, it)
		case match.take(it), slices.Contains(dumpWords, it.key):
		default:
			p.stray(it)
		}
	}
	m.Match = match.finish()
	switch picks := command >= flow.Delete; {
	case command == flow.DeleteStrict && actions.hasValue: // a line of a dump, which leaves out table=0
		if !slices.Contains(seen, "table") {
			m.Table = 0
		}
		p.instructions(actions.rest)
		return m
	case picks && actions.hasValue:
		p.fail(actions.name, "entries are picked by their match: remove the actions")
	case !picks && !actions.hasValue:
		p.fail(list.from(len(list.s)), "the actions are missing: end with actions=output:PORT or actions=drop")
	}
	m.Instructions = p.instructions(actions.rest)
	return m
}

// stray explains an item before actions= that is neither a field nor a setting.
func (p *reader) stray(it item) {
	switch {
	case slices.Contains([]string{"ovs-ofctl", "tagway", "sudo", "sh", "dpctl", "add-flow", "add-flows", "dump-flows"}, it.key):
		p.fail(it.name, "this is a command, not a flow: keep only the text after the switch's name")
	case it.key == "actions" || it.key != "" && slices.Contains(actionWords(), it.key):
		p.fail(it.name, "actions go last, after actions=, as in in_port=1,actions=output:2")
	default:
		name, _, _ := it.name.cut("[")
		p.unknown(name, "field", slices.Concat(matchWords(), entryWords, []string{"actions"})...)
	}
}

func (p *reader) setting(m *flow.Mod, it item) {
	switch it.key {
	case "table":
		m.Table = p.table(it.value)
	case "priority":
		if m.Priority = unsigned[uint16](p, it); m.Command == flow.Delete {
			p.fail(it.name, "a priority picks entries only with del-flows --strict: use that, or remove the priority")
		}
	case "idle_timeout":
		m.IdleTimeout = unsigned[uint16](p, it)
	case "hard_timeout":
		m.HardTimeout = unsigned[uint16](p, it)
	case "importance":
		m.Importance = unsigned[uint16](p, it)
	case "cookie":
		switch cookie, mask, masked := p.maskedNumber(it); {
		case m.Command == flow.Add && masked:
			p.fail(it.value, "a new entry's cookie takes no mask: remove it")
		case m.Command == flow.Add:
			m.Cookie = cookie
		case m.Command < flow.Delete && !masked:
			m.SetCookie, m.NewCookie = true, cookie
		default:
			m.Cookie, m.CookieMask = cookie, mask
		}
	case "out_port", "out_group":
		if m.Command < flow.Delete {
			p.fail(it.name, "%s only picks entries to dump or delete: to send a packet write actions=output:PORT", it.key)
		} else if it.key == "out_port" {
			m.Using.Port = p.port(it.value)
		} else if group := p.groupID(it); group != flow.GroupAny {
			m.Using.Group, m.Using.HasGroup = group, true
		}
	default:
		p.bare(it)
		m.Flags |= 1 << slices.Index(entryFlags, it.key)
	}
}

// instructionWords are in the order in which instructions run. The last three
// are the ways on, of which an entry has one.
var instructionWords = []string{"meter", "clear_actions", "write_actions", "write_metadata", "goto_table", "goto_label_table", "read_output"}

func (p *reader) instructions(list span) (in flow.Instructions) {
	var apply actionList
	var last item // the latest instruction that actions cannot follow
	var seen []string
	for it := range p.items(list) {
		rank := slices.Index(instructionWords, it.key)
		if it.key == "meter" && (apply.actions != nil || in.Meter != 0) {
			rank = -1 // only at the start is it the instruction
		}
		if rank < slices.Index(instructionWords, last.key) {
			if rank < 0 && it.key != "drop" {
				p.action(it) // a misspelling is the likelier cause
			}
			p.fail(it.name, "%s would run before %s: put it first", it.key, last.key)
		} else if in.Next != flow.End {
			p.fail(it.name, "an entry has one way on: remove %s or %s", last.key, it.key)
		}
		if rank < 0 {
			apply.add(p, it)
			continue
		}
		if p.once(&seen, it); rank > 0 {
			last = it
		}
		p.instruction(&in, it)
	}
	if apply.drop && last.key != "" {
		p.fail(last.name, "drop means that nothing else is done: remove it or %s", last.key)
	}
	in.Apply = apply.actions
	return in
}

func (p *reader) instruction(in *flow.Instructions, it item) {
	switch it.key {
	case "meter":
		in.Meter = p.meterNumber(it)
	case "clear_actions":
		p.bare(it)
		in.Clear = true
	case "write_actions":
		in.Write = p.actions(it.value)
	case "write_metadata":
		in.Metadata, in.MetadataMask, _ = p.maskedNumber(it)
	case "goto_table":
		in.Next, in.NextTable = flow.GotoTable, p.table(it.value)
	case "goto_label_table":
		if in.Next = flow.GotoLabel; it.value.s != "" {
			in.Next = flow.GotoLabelStacked + flow.Next(p.choice(it.value, "mode", "stacked", "full"))
		}
	case "read_output":
		p.bare(it)
		in.Next = flow.ReadOutput
	}
}

func (p *reader) meterNumber(it item) uint32 {
	id := unsigned[uint32](p, it)
	if id == 0 {
		p.fail(it.value, "there is no meter 0: meters count from 1")
	}
	return id
}

var waysOn = []string{
	flow.GotoLabel: "goto_label_table", flow.GotoLabelStacked: "goto_label_table(stacked)",
	flow.GotoLabelFull: "goto_label_table(full)", flow.ReadOutput: "read_output",
}

func formatInstructions(in *flow.Instructions) string {
	items := appendSet(nil, "meter:%d", in.Meter, 0)
	if len(in.Apply) > 0 {
		items = append(items, FormatActions(in.Apply...))
	}
	if in.Clear {
		items = append(items, "clear_actions")
	}
	if len(in.Write) > 0 {
		items = append(items, "write_actions("+FormatActions(in.Write...)+")")
	}
	if in.MetadataMask != 0 {
		items = append(items, "write_metadata:"+formatValue(flow.Metadata.Info(), flow.Value{Lo: in.Metadata}, flow.Value{Lo: in.MetadataMask}))
	}
	if in.Next == flow.GotoTable {
		items = append(items, fmt.Sprint("goto_table:", in.NextTable))
	} else if in.Next != flow.End {
		items = append(items, nameOf(waysOn, in.Next))
	}
	if len(items) == 0 {
		return "drop"
	}
	return strings.Join(items, ",")
}

// FormatEntry prints an entry as dump-flows --no-stats does, less the space that starts a line.
func FormatEntry(e *flow.Entry) string {
	head := appendSet(nil, "cookie=%#x, ", e.Cookie, 0)
	return formatEntry(appendSet(head, "table=%d, ", e.Table, 0), e)
}

// FormatFlowStats prints a line of dump-flows, less the space that starts it.
func FormatFlowStats(s *flow.Stats) string {
	head := fmt.Sprintf("cookie=%#x, duration=%s, table=%d, n_packets=%d, n_bytes=%d, ", s.Cookie, formatAge(s.Age), s.Table, s.Packets, s.Bytes)
	return formatEntry([]string{head}, &s.Entry)
}

func formatEntry(parts []string, e *flow.Entry) string {
	parts = appendSet(parts, "idle_timeout=%d, ", e.IdleTimeout, 0)
	parts = appendSet(parts, "hard_timeout=%d, ", e.HardTimeout, 0)
	parts = appendSet(parts, "%s ", formatFlags(uint64(e.Flags), " ", entryFlags), "")
	parts = appendSet(parts, "importance=%d, ", e.Importance, 0)
	if match := matchItems(appendSet(nil, "priority=%d", e.Priority, flow.DefaultPriority), &e.Match); len(match) > 0 {
		parts = append(parts, strings.Join(match, ","), " ")
	}
	return strings.Join(append(parts, "actions=", formatInstructions(&e.Instructions)), "")
}

func formatAge(age time.Duration) string {
	ms := max(age.Milliseconds(), 0)
	if ms%1000 == 0 {
		return fmt.Sprintf("%ds", ms/1000)
	}
	return fmt.Sprintf("%d.%03ds", ms/1000, ms%1000)
}
