package journal

import (
	"fmt"
	"strings"

	"tagway/flow"
	"tagway/internal/format/flowtext"
)

// A note is an event that is in words already.
type note string

func (n note) words() string { return string(n) }

func clip(text string) note {
	const most = 1000
	if len(text) > most {
		return note(strings.ToValidUTF8(text[:most], "") + "…")
	}
	return note(text)
}

type packetIn struct {
	head   [128]byte
	length int
	port   uint32
	table  uint8
	reason flow.PacketInReason
}

func (p *packetIn) isLLDP() bool { return p.head[12] == 0x88 && p.head[13] == 0xcc }

func (p packetIn) words() string {
	why := "by an action"
	switch p.reason {
	case flow.PacketInNoMatch:
		why = "on a miss"
	case flow.PacketInInvalidTTL:
		why = "as its TTL ran out"
	}
	frame := make([]byte, p.length) // the headers' lengths must hold
	copy(frame, p.head[:])
	return fmt.Sprintf("from port %s, %s in table %d: %s", flowtext.FormatPort(p.port), why, p.table, flowtext.Summarize(frame))
}

type mod struct {
	flow.Mod
	from string
}

func (m mod) words() string { return string(clip(ModText(&m.Mod))) + " (from " + m.from + ")" }

// ModText puts a flow-mod in the words of a flow file.
func ModText(m *flow.Mod) string {
	verb := [...]string{
		flow.Add: "add", flow.Modify: "modify", flow.ModifyStrict: "modify_strict", flow.Delete: "delete", flow.DeleteStrict: "delete_strict",
	}[min(m.Command, flow.DeleteStrict)]
	if m.Command == flow.Add {
		return verb + " " + flowtext.FormatEntry(&m.Entry)
	}
	var picks []string
	if m.Table != flow.TableAll {
		picks = append(picks, fmt.Sprint("table=", m.Table))
	}
	if m.CookieMask != 0 {
		picks = append(picks, fmt.Sprintf("cookie=%#x/%#x", m.Cookie, m.CookieMask))
	}
	if m.Command == flow.ModifyStrict || m.Command == flow.DeleteStrict {
		picks = append(picks, fmt.Sprint("priority=", m.Priority))
	}
	if match := flowtext.FormatMatch(&m.Match); match != "" {
		picks = append(picks, match)
	}
	if port := m.Using.Port; port != 0 && port != flow.PortAny {
		picks = append(picks, "out_port="+flowtext.FormatPort(port))
	}
	if m.Using.HasGroup {
		picks = append(picks, fmt.Sprint("out_group=", m.Using.Group))
	}
	if picks == nil {
		picks = []string{"every entry"}
	}
	text := verb + " " + strings.Join(picks, ",")
	if m.Command < flow.Delete {
		text += " actions=" + flowtext.FormatInstructions(&m.Instructions)
	}
	return text
}

func portChange(event flow.PortEvent, p *flow.Port) note {
	state := "is up"
	switch {
	case event == flow.PortDeleted:
		state = "was removed"
	case event == flow.PortAdded:
		state = "was added"
	case p.Config&flow.PortDown != 0:
		state = "was taken down"
	case p.LinkDown:
		state = "has lost its link"
	case Blocked(p):
		state = "is blocked"
	}
	return note(fmt.Sprintf("port %s (%s) %s", flowtext.FormatPort(p.Number), p.Name, state))
}

// Blocked reports whether the spanning tree or a port-mod keeps a port from passing traffic.
func Blocked(p *flow.Port) bool {
	return p.Config&(flow.PortNoForward|flow.PortNoReceive) != 0 ||
		p.STP == flow.STPBlocking || p.STP == flow.STPListening || p.STP == flow.STPLearning
}
