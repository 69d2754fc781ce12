package daemon

import (
	"time"

	"tagway/internal/format/flowtext"
	"tagway/pipeline"
)

// Tracker returns the connections that the daemon's switches share.
func (d *Daemon) Tracker() *pipeline.Tracker { return d.plane.Tracker() }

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

func (d *Daemon) flushConnections(command *Command) error {
	pick, err := flowtext.ParseConnectionFilter(command.Text, "")
	if err == nil {
		d.Tracker().Flush(pick, time.Now())
	}
	return err
}
