package controller

import (
	"errors"
	"time"

	"tagway/internal/controller/scheme"
)

// How long a change waits for others. Switches and links appear in bursts, and
// planning once for each would cost the square of their number.
const (
	atOnce     = 2 * time.Millisecond
	settle     = 50 * time.Millisecond
	settleMost = 500 * time.Millisecond
)

// convergence is the state of the work that follows a change.
type convergence struct {
	network   *scheme.Network // as last planned for
	standing  installed       // what it needs whatever flows there are
	misfit    error           // why the scheme does not fit it
	misfitFor int             // seconds
	refusal   error           // a switch's last, since the topology changed

	timer      *time.Timer
	deadline   time.Time // zero if there is nothing to plan
	reshaped   bool      // the topology is no longer network
	committing int
	parked     []frame
}

func (c *Controller) busy() bool { return !c.deadline.IsZero() || c.committing > 0 }

// reshape notes a change of topology.
func (c *Controller) reshape(wait time.Duration) {
	c.reshaped = true
	c.replan(wait)
}

// replan makes converge run after wait, unless more changes come.
func (c *Controller) replan(wait time.Duration) {
	now, limit := time.Now(), settleMost
	if wait == atOnce {
		limit = atOnce
	}
	if c.deadline.IsZero() || now.Add(limit).Before(c.deadline) {
		c.deadline = now.Add(limit)
	}
	c.timer.Reset(min(wait, c.deadline.Sub(now)))
}

// converge brings all switches up to date, then forwards the frames that waited.
func (c *Controller) converge() {
	reshaped := c.reshaped
	c.deadline, c.reshaped = time.Time{}, false
	if reshaped {
		c.network, c.refusal = c.topology(), nil
	}
	hosts := make([]*scheme.Host, 0, len(c.hosts))
	for _, h := range c.hosts {
		hosts = append(hosts, &h.Host)
	}
	plan, err := c.scheme.Prepare(c.network, hosts)
	renumber := errors.Is(err, scheme.ErrRenumber)
	if err == nil && reshaped {
		c.log.Info("network", "switches", len(c.switches), "links", c.links)
	}
	c.misfit, c.misfitFor = err, 0

	commit, old := c.begin(), c.standing
	commit.bundled = c.scheme.FollowsHosts()
	for _, sw := range c.switches {
		if gates := plan.Gates[sw.dpid]; len(gates)+len(sw.gates) > 0 {
			commit.at(carrying, sw, func() { sw.setGates(gates) })
		}
	}
	if reshaped {
		for _, r := range c.routes {
			commit.route(r)
		}
		for _, h := range c.hosts {
			if c.scheme.Proactive() {
				commit.join(h)
			}
		}
	}
	// After the routes, as a goto_label_table must follow the labels that it leads to.
	c.standing = commit.install(plan)
	commit.uninstall(old)

	frames := c.parked
	c.parked = nil
	c.committing++
	commit.run(func() {
		c.committing--
		if renumber { // no switch has a gate or a tag left
			c.reshape(atOnce)
			c.parked = append(frames, c.parked...)
			frames = nil
		} else if !c.busy() {
			frames, c.parked = append(frames, c.parked...), nil
		}
		commit.open()
		for _, f := range frames {
			c.forward(f)
		}
	})
}

// reportMisfit says why the scheme does not fit, once the network has stopped
// changing: half of a fat-tree is none.
func (c *Controller) reportMisfit() {
	if c.misfitFor++; c.misfitFor == 2 && c.misfit != nil && len(c.switches) > 0 {
		c.log.Error("the scheme does not fit the network", "switches", len(c.switches), "links", c.links, "error", c.misfit)
	}
}

// topology returns the links and the edge ports as they are now.
func (c *Controller) topology() *scheme.Network {
	var links [][2]scheme.Port
	var edge []scheme.Port
	for _, sw := range c.switches {
		for _, p := range sw.ports {
			if p.isEdge() {
				edge = append(edge, p.at())
			} else if p.peer != nil && sw.dpid < p.peer.sw.dpid {
				links = append(links, [2]scheme.Port{p.at(), p.peer.at()})
			}
		}
	}
	return scheme.NewNetwork(links, edge)
}
