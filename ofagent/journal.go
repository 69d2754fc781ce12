package ofagent

import (
	"fmt"

	"tagway/internal/format/ofwire"
	"tagway/internal/live/journal"
)

func (a *Agent) journal() *journal.Journal { return a.settings.Load().Journal }

// noteRefusal tells the journal what was asked, as far as that can be read.
func (c *conn) noteRefusal(request ofwire.Raw, cause error) {
	if c.agent.journal() == nil {
		return
	}
	what := fmt.Sprint("message of type ", request[1])
	if message, _ := c.codec.Decode(request); message != nil {
		what = nameOf(message)
		if m, ok := message.(*ofwire.FlowMod); ok {
			what = journal.ModText(&m.Mod)
		}
	} else if kind := c.codec.Kind(request); kind != nil {
		what = nameOf(kind)
	}
	c.agent.journal().Refusal(c.agent.sw.Name(), what+" (from "+c.from.text+")", cause)
}
