package appctl

import (
	"fmt"
	"slices"
	"strings"

	"tagway/dataplane"
	"tagway/internal/format/flowtext"
)

// A datapath's flows are the fast path's entries in the kernel. What the daemon forwards itself leaves none.
var kernelCommands = []command{
	{"dpif/dump-flows", "[-m] [--names | --no-names] bridge", 1, 4, func(c *call) error {
		dp := c.flowOptions()
		return onBridge(dp.dumpFlows)(c)
	}},
	{"dpctl/dump-flows", "[-m] [--names | --no-names] [dp]", 0, 4, dumpAllFlows},
}

func (c *call) flowOptions() datapath {
	dp := c.datapath()
	more, names, numbers := c.option("-m", "--more"), c.option("--names"), c.option("--no-names")
	dp.names = (more || names) && !numbers
	return dp
}

func dumpAllFlows(c *call) error {
	dp := c.flowOptions()
	if err := c.takeDatapath(); err != nil {
		return err
	}
	for _, sw := range c.daemon.Switches() {
		_ = dp.dumpFlows(c, sw) // it has no errors
	}
	return nil
}

func (dp datapath) dumpFlows(c *call, sw *dataplane.Switch) error {
	outputs := map[string]string{}
	for _, e := range sw.KernelEntries() {
		if outputs[e.Out] == "" {
			out, _ := dp.find(e.Out)
			outputs[e.Out] = dp.format(out)
		}
		key, used := flowtext.FormatDatapathKey(&e.Match, dp.format(place{sw, e.InPort})), "never"
		if e.Bytes != "" {
			key += ",bytes(" + e.Bytes + ")"
		}
		if e.Count.Packets > 0 {
			used = fmt.Sprintf("%.3fs", e.Idle.Seconds())
		}
		actions := slices.Concat(flowtext.DatapathEdits(e.Before, e.After), []string{outputs[e.Out]})
		c.printf("%s, packets:%d, bytes:%d, used:%s, actions:%s\n", key, e.Count.Packets, e.Count.Bytes, used, strings.Join(actions, ","))
	}
	return nil
}
