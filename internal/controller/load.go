package controller

import (
	"cmp"
	"time"

	"tagway/flow"
	"tagway/internal/controller/scheme"
)

// A poll is one reading of the load on every link. The scheme gets it whole, so
// that it makes one change, however many links have crossed a threshold.
type poll struct {
	awaited map[*datapath]bool
	loads   map[scheme.Port]float64
}

// perReading stretches the default interval, so that polls do not crowd out all else in a large network.
const perReading = 4 * time.Millisecond

func (c *Controller) pollInterval() time.Duration {
	return cmp.Or(c.options.MeasureInterval, max(time.Second, time.Duration(len(c.switches))*perReading))
}

// readLoads starts multipath's next poll.
func (c *Controller) readLoads() {
	if !c.scheme.FollowsHosts() {
		return
	}
	c.endPoll() // if some switch has not answered
	c.poll = poll{map[*datapath]bool{}, map[scheme.Port]float64{}}
	for _, sw := range c.switches {
		if sw.ready && !sw.reading {
			c.poll.awaited[sw] = true
			sw.readCounters()
		}
	}
}

// measure notes the load on a trunk since its last measurement.
func (p *port) measure(stats flow.PortStats) {
	c, elapsed := p.sw.Controller, time.Since(p.sentAt)
	if !c.poll.awaited[p.sw] || elapsed < c.pollInterval()/2 { // as after a late answer
		return
	}
	if !p.sentAt.IsZero() && p.Kbps > 0 && stats.Tx.Bytes >= p.sent {
		c.poll.loads[p.at()] = float64(stats.Tx.Bytes-p.sent) * 8 / elapsed.Seconds() / (float64(p.Kbps) * 1000)
	}
	p.sent, p.sentAt = stats.Tx.Bytes, time.Now()
}

// polled notes that the switch has given all its counters.
func (sw *datapath) polled() {
	if delete(sw.poll.awaited, sw); len(sw.poll.awaited) == 0 {
		sw.endPoll()
	}
}

func (c *Controller) endPoll() {
	changed := false
	for out, load := range c.poll.loads {
		if c.scheme.Measure(out, load) {
			c.log.Debug("link load crossed a threshold", "port", out, "load", load)
			changed = true
		}
	}
	if c.poll = (poll{}); changed {
		c.reweighings++
		c.replan(atOnce)
	}
}
