package main

import (
	"strings"
	"testing"

	"tagway/internal/daemon"
)

func TestShowKeepsNamesFromTheTerminal(t *testing.T) {
	const name = "a\x1b[2J\n"
	s := daemon.SwitchStatus{
		Tables:      []daemon.TableStatus{{TableConfig: daemon.TableConfig{Name: name + "b"}}},
		Mirrors:     []daemon.MirrorStatus{{Name: name}},
		Controllers: []daemon.ControllerStatus{{Target: name, LastError: name}},
		Listeners:   []daemon.ControllerStatus{{Target: name}},
		Ports:       make([]daemon.PortStatus, 1),
	}
	s.Mirrors[0].OutPort, s.Ports[0].Name, s.Ports[0].Patch = name, name, name
	var out strings.Builder
	showSwitch(&out, &s)
	if got := out.String(); strings.Contains(got, "\x1b") || strings.Count(got, `a\x1b[2J\n`) != 8 {
		t.Errorf("want the name escaped 8 times in %q", got)
	}
}
