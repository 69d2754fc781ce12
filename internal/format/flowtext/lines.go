package flowtext

import (
	"io"
	"slices"

	"tagway/flow"
)

// What a line may be in each kind of file.

var commands = []string{
	flow.Add: "add", flow.Modify: "modify", flow.ModifyStrict: "modify_strict", flow.Delete: "delete", flow.DeleteStrict: "delete_strict",
}

// ReadMods returns the flow file in r. Where the command is flow.Add, a line may
// start with another: modify, modify_strict, delete or delete_strict.
func ReadMods(r io.Reader, command flow.Command, ports Ports) *File[*flow.Mod] {
	return Read(r, func(line string) (*flow.Mod, error) {
		return parse(line, ports, func(p *reader, list span) *flow.Mod {
			if command != flow.Add {
				return p.mod(list, command)
			}
			named, rest := leadingCommand(list, "flow", commands)
			return p.mod(rest, flow.Command(named))
		})
	})
}

// leadingCommand returns the index of the word that a line starts with, or 0,
// and the rest. In ovs-ofctl's bundle files, the kind of line comes before it.
func leadingCommand(list span, kind string, words []string) (index int, rest span) {
	if word := list.until(spaces); word.lower() == kind {
		list = list.from(len(word.s)).skip(spaces)
	}
	word := list.until(separators)
	if i := slices.Index(words, word.lower()); i >= 0 {
		return i, list.from(len(word.s))
	}
	return 0, list
}

// A GroupMod is a line of a group file. A GroupDelete has only the ID.
type GroupMod struct {
	Command GroupCommand
	flow.Group
}

// GroupCommand is what a [GroupMod] does.
type GroupCommand int

// The commands.
const (
	GroupAdd GroupCommand = iota
	GroupModify
	GroupAddOrModify
	GroupDelete
)

var groupCommands = []string{GroupAdd: "add", GroupModify: "modify", GroupAddOrModify: "add_or_mod", GroupDelete: "delete"}

// ReadGroups returns the group file in r. A line may start with add, modify, add_or_mod or delete.
func ReadGroups(r io.Reader, ports Ports) *File[GroupMod] {
	return Read(r, func(line string) (GroupMod, error) {
		return parse(line, ports, func(p *reader, list span) GroupMod {
			named, rest := leadingCommand(list, "group", groupCommands)
			if command := GroupCommand(named); command != GroupDelete {
				return GroupMod{command, p.group(rest)}
			}
			return GroupMod{GroupDelete, flow.Group{ID: p.whichGroup(rest)}}
		})
	})
}

// ReadMixed returns the file in r, which holds the dumps of one switch in any
// order. Each value is a *[flow.Mod], a [flow.Group], a [flow.Meter] or a [flow.Gate].
func ReadMixed(r io.Reader, ports Ports) *File[any] {
	return Read(r, func(line string) (any, error) { return parse(line, ports, (*reader).anyLine) })
}

func (p *reader) anyLine(list span) any {
	_, rest := leadingCommand(list, "group", groupCommands[:GroupAdd+1])
	switch rest.skip(separators).until("=:" + separators).lower() {
	case "group_id":
		return p.group(rest)
	case "meter":
		return p.meter(rest)
	case "port", "gate":
		return p.wholeGate(rest)
	}
	named, rest := leadingCommand(list, "flow", commands)
	return p.mod(rest, flow.Command(named))
}
