package appctl

import (
	"net"
	"time"

	"tagway/dataplane"
	"tagway/internal/format/flowtext"
)

const flushed = "table successfully flushed"

var fdbCommands = []command{
	{"fdb/show", "bridge", 1, 1, onBridge(showFDB)},
	{"fdb/flush", "[bridge]", 0, 1, onBridges(flushed, func(sw *dataplane.Switch) { sw.Pipeline().FlushFDB() })},
}

func showFDB(c *call, sw *dataplane.Switch) error {
	c.printf(" port  VLAN  MAC                Age\n")
	for _, s := range sw.Pipeline().FDB(c.now) {
		c.printf("%5s  %4d  %s  %3d\n", flowtext.FormatPort(s.Port), s.VLAN, net.HardwareAddr(s.MAC[:]), s.Age/time.Second)
	}
	return nil
}
