package controller

import (
	"time"

	"tagway/flow"
	"tagway/internal/controller/scheme"
)

const (
	echoLife   = 500 * time.Millisecond // how long a frame may take to come back
	quarantine = 10 * time.Second       // for which a host whose frame came back floods by the controller
)

// isResolution reports whether a frame is ARP or neighbour discovery, which always come to the controller.
func isResolution(key *flow.Key) bool {
	return key.Uint(flow.EthType) == flow.EthTypeARP || scheme.IsND(key)
}

// forTree reports whether the switches can flood such a frame by themselves.
func forTree(key *flow.Key) bool { return scheme.MAC(key, flow.EthDst)[0]&1 != 0 && !isResolution(key) }

// startFlooding leaves a host's broadcast and multicast to the switches from now on.
func (c *Controller) startFlooding(h *host) {
	if h.flooding.plan == nil && time.Since(h.doubted) > quarantine {
		commit := c.begin()
		h.flooding = commit.install(scheme.Flood(&h.Host))
		commit.run(nil)
	}
}

func (c *Controller) stopFlooding(h *host) {
	commit := c.begin()
	commit.uninstall(h.flooding)
	h.flooding = installed{}
	commit.run(nil)
}

// mayBeEcho reports whether a frame for the tree, from a host that is known on
// another port, may be one that the switches flooded. Only the controller can know
// its own frames again, so it takes the host's flooding back, and can tell the next time.
func (c *Controller) mayBeEcho(sender *host) bool {
	if sender.flooding.plan != nil {
		c.stopFlooding(sender)
		sender.doubted = time.Now()
	}
	return time.Since(sender.doubted) < echoLife
}
