package appctl

import (
	"encoding/binary"
	"fmt"
	"net"
	"strings"
	"time"

	"tagway/dataplane"
	"tagway/internal/daemon"
)

var treeCommands = []command{
	{"stp/show", "[bridge]", 0, 1, treeFormat{false, "no such stp object", 13, 5}.show},
	{"rstp/show", "[bridge]", 0, 1, treeFormat{true, "No such RSTP object", 15, 8}.show},
}

// A treeFormat is how the two protocols' pages differ.
type treeFormat struct {
	rapid                    bool
	none                     string
	priorityWidth, costWidth int
}

func (f treeFormat) show(c *call) error {
	found := false
	for _, sw := range c.daemon.Switches() {
		if tree, on := sw.STP(); on && tree.Rapid == f.rapid && (len(c.args) == 0 || c.args[0] == sw.Name()) {
			f.print(c, sw, &tree)
			found = true
		}
	}
	if !found && len(c.args) > 0 {
		return fmt.Errorf("%s: %.80q", f.none, c.args[0])
	}
	return nil
}

func (f treeFormat) print(c *call, sw *dataplane.Switch, tree *dataplane.STPStatus) {
	name := func(number uint32) string {
		port, _ := sw.Port(number)
		return port.Name
	}
	c.printf("---- %s ----\nRoot ID:\n", sw.Name())
	f.identity(c, tree.RootID, tree.InUse.Hello, tree.InUse.MaxAge, tree.InUse.ForwardDelay)
	if tree.RootID == tree.BridgeID {
		c.printf("  This bridge is the root\n")
	}
	for _, p := range tree.Ports {
		if p.Role == "root" {
			c.printf("  root-port       %s\n  root-path-cost  %d\n", name(p.Number), tree.RootCost)
		}
	}
	c.printf("\nBridge ID:\n")
	f.identity(c, tree.BridgeID, tree.Own.Hello, tree.Own.MaxAge, tree.Own.ForwardDelay)
	const row = "  %-10s %-10s %-10s %-*v %s\n"
	c.printf("\n"+row, "Interface", "Role", "State", f.costWidth, "Cost", "Pri.Nbr ")
	c.printf(row, "----------", "----------", "----------", f.costWidth, strings.Repeat("-", f.costWidth), "-------")
	for _, p := range tree.Ports {
		role, state := f.words(p)
		c.printf(row, name(p.Number), role, state, f.costWidth, p.Cost, fmt.Sprint(p.ID>>12<<4, ".", p.ID&0xfff))
	}
	c.printf("\n")
}

func (f treeFormat) identity(c *call, id uint64, hello, maxAge, delay time.Duration) {
	c.printf("  %-*s %d\n  stp-system-id   %s\n", f.priorityWidth, "stp-priority", id>>48, net.HardwareAddr(binary.BigEndian.AppendUint64(nil, id)[2:]))
	c.printf("  stp-hello-time  %gs\n  stp-max-age     %gs\n  stp-fwd-delay   %gs\n", hello.Seconds(), maxAge.Seconds(), delay.Seconds())
}

func (f treeFormat) words(p dataplane.STPPortStatus) (role, state string) {
	switch {
	case f.rapid:
		return daemon.RapidWords(p)
	case p.Role == "disabled":
		return p.Role, "disabled"
	}
	return p.Role, daemon.TreeState(p.State)
}
