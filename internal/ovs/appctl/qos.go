package appctl

import (
	"cmp"
	"fmt"

	"tagway/dataplane"
	"tagway/flow"
)

var qosCommands = []command{{"qos/show", "interface", 1, 1, showQoS}}

func showQoS(c *call) error {
	for _, sw := range c.daemon.Switches() {
		for _, port := range sw.Ports() {
			if port.Name == c.args[0] {
				return printQueues(c, sw, port)
			}
		}
	}
	return fmt.Errorf("no such interface: %.80q", c.args[0])
}

// printQueues calls any shaping linux-htb, which is how it behaves.
func printQueues(c *call, sw *dataplane.Switch, port flow.Port) error {
	queues, err := sw.Queues(port.Number, flow.QueueAll)
	maxRate := sw.MaxRate(port.Number)
	if len(queues) == 0 && maxRate == 0 {
		c.printf("QoS not configured on %s\n", port.Name)
		return err
	}
	setting := func(name string, value uint64) {
		if value != 0 {
			c.printf("%s: %d\n", name, value)
		}
	}
	c.printf("QoS: %s linux-htb\n", port.Name)
	setting("max-rate", maxRate)
	for _, q := range queues {
		if q.ID == 0 {
			c.printf("\nDefault:\n")
		} else {
			c.printf("\nQueue %d:\n", q.ID)
		}
		setting("  burst", q.Burst)
		setting("  priority", uint64(q.Priority))
		setting("  min-rate", q.MinRate)
		setting("  max-rate", cmp.Or(q.MaxRate, maxRate))
		c.printf("  tx_packets: %d\n  tx_bytes: %d\n  tx_errors: %d\n", q.Tx.Packets, q.Tx.Bytes, q.Dropped)
	}
	return nil
}
