package daemon

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	"tagway/internal/live"
	"tagway/internal/live/journal"
)

// A question is a request that only reads. It and its answer are JSON, in place of a command's text and output.
type question struct {
	Query live.Query `json:"query,omitzero"`
	After uint64     `json:"after,omitempty"`
	Port  uint32     `json:"port,omitempty"`
}

const questionPrefix = "view-"

// Network describes the switches and what they are joined to.
func (c Client) Network() (*live.Network, error) {
	return ask[*live.Network](c, Command{Verb: "network"}, question{})
}

// Page returns some rows of one of a switch's tables.
func (c Client) Page(name string, q live.Query) (*live.Page, error) {
	return ask[*live.Page](c, Command{Verb: "page", Switch: name}, question{Query: q})
}

// Events returns those after the one with a serial, and has the daemon keep the frequent kinds for a while.
func (c Client) Events(after uint64) ([]journal.Event, error) {
	return ask[[]journal.Event](c, Command{Verb: "events"}, question{After: after})
}

// Follow is `tagway trace --follow` for a frame that comes in by a port.
func (c Client) Follow(name string, port uint32, frame []byte) (*Trace, error) {
	return ask[*Trace](c, Command{Verb: "trace", Switch: name, Frame: frame}, question{Port: port})
}

func ask[T any](c Client, command Command, q question) (answer T, err error) {
	text, err := json.Marshal(q)
	if err != nil {
		return answer, err
	}
	command.Verb, command.Text = questionPrefix+command.Verb, string(text)
	var out bytes.Buffer
	if err := c.Run(command, &out); err != nil {
		return answer, err
	}
	err = json.Unmarshal(out.Bytes(), &answer)
	return answer, err
}

func (d *Daemon) answer(command *Command, out *replier) error {
	var q question
	if err := json.Unmarshal([]byte(command.Text), &q); err != nil {
		return fmt.Errorf("malformed question: %w", err)
	}
	answer, err := d.look(command, q)
	if err == nil {
		out.text, err = json.Marshal(answer)
	}
	return err
}

func (d *Daemon) look(command *Command, q question) (any, error) {
	verb := strings.TrimPrefix(command.Verb, questionPrefix)
	switch verb {
	case "network":
		var sources []live.Source
		for _, h := range d.all() {
			sources = append(sources, live.Source{Switch: h.sw, Description: h.agent.Config().Description})
		}
		return d.view.Network(sources), nil
	case "events":
		return d.journal.Since(q.After), nil
	}
	h, err := d.find(command.Switch)
	switch {
	case err != nil:
		return nil, err
	case verb == "page":
		return d.view.Page(h.sw, q.Query)
	case verb == "trace":
		return follow(h.sw, q.Port, command.Frame, true)
	}
	return nil, unknownRequest(command.Verb)
}
