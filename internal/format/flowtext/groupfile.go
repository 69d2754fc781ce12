package flowtext

import (
	"io"

	"tagway/flow"
)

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
