package flowtext

import (
	"fmt"
	"slices"
	"strings"

	"tagway/flow"
)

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

var waysOn = []string{
	flow.GotoLabel: "goto_label_table", flow.GotoLabelStacked: "goto_label_table(stacked)",
	flow.GotoLabelFull: "goto_label_table(full)", flow.ReadOutput: "read_output",
}

// FormatInstructions prints what follows actions= in an entry.
func FormatInstructions(in *flow.Instructions) string {
	items := appendSet(nil, "meter:%d", in.Meter, 0)
	if len(in.Apply) > 0 {
		items = append(items, FormatActions(in.Apply...))
	}
	items = appendIf(items, in.Clear, "clear_actions")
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
