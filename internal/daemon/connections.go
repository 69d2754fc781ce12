package daemon

import (
	"time"

	"tagway/internal/format/flowtext"
	"tagway/pipeline"
)

// Tracker returns the connections that the daemon's switches share.
func (d *Daemon) Tracker() *pipeline.Tracker { return d.plane.Tracker() }

// connectionVerbs are text commands that name no switch.
var connectionVerbs = map[string]func(*Daemon, *Command, *replier) error{
	"dump-conntrack":  (*Daemon).dumpConnections,
	"flush-conntrack": (*Daemon).flushConnections,
}

func (d *Daemon) dumpConnections(command *Command, out *replier) error {
	pick, err := flowtext.ParseConnectionFilter(command.Text, "")
	if err != nil {
		return err
	}
	for c := range d.Tracker().Connections(time.Now()) {
		if pick(c) {
			if err := out.line("", flowtext.FormatConnection(c, !command.NoStats)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *Daemon) flushConnections(command *Command, _ *replier) error {
	pick, err := flowtext.ParseConnectionFilter(command.Text, "")
	if err == nil {
		d.Tracker().Flush(pick, time.Now())
	}
	return err
}
