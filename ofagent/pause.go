package ofagent

import (
	"strings"

	"tagway/flow"
	"tagway/internal/format/flowtext"
	"tagway/internal/format/ofwire"
)

// A controller hands a continuation back as it got it, so the form is the
// switch's to choose. It is flow text, since no version's actions can say all of it.

func formatContinuation(c *flow.Continuation) string {
	var text strings.Builder
	for i := 0; c != nil && i < len(c.Stages); i++ {
		text.WriteString(flowtext.FormatEntry(&c.Stages[i]) + "\n")
	}
	return text.String()
}

func (c *conn) resume(m *ofwire.Resume) error {
	if m.Paused == "" {
		return flow.ErrNotPermitted.Because("only a packet-in with a continuation can be resumed")
	}
	in := m.PacketIn.PacketIn
	in.Continuation = new(flow.Continuation)
	for line := range strings.Lines(m.Paused) {
		stage, err := flowtext.ParseMod(line, flow.Add, nil)
		if err != nil {
			return flow.ErrNotPermitted.Because("the continuation is not one of this switch's: %v", err)
		}
		in.Continuation.Stages = append(in.Continuation.Stages, stage.Entry)
	}
	return c.send(ofwire.Unbuffered, &in, nil)
}
