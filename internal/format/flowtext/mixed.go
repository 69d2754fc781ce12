package flowtext

import (
	"io"

	"tagway/flow"
)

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
