package flowtext

import (
	"fmt"
	"slices"
	"strings"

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
	return strings.Join(append(parts, "actions=", FormatInstructions(&e.Instructions)), "")
}
