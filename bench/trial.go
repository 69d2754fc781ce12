package bench

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"time"

	"tagway/internal/controller"
	"tagway/internal/lab"
	"tagway/internal/lab/fabric"
	"tagway/internal/lab/topo"
)

// A trial is one run of the multipath experiment's traffic, on a new network.
type trial struct {
	tuning
	purpose  string
	round    int
	network  *topo.Topology
	flows    flowMix
	duration time.Duration // after the warm-up
}

// A trial's time is cut into steps, of which the first fifth are its warm-up.
const steps, warmUpSteps = 40, 8

func (t *trial) length() time.Duration { return t.duration * steps / (steps - warmUpSteps) }

// moment returns when a step ends.
func (t *trial) moment(step int) time.Duration { return t.length() * time.Duration(step) / steps }

// looksAt reports whether the entries are read after a step. That takes time
// from the traffic, and much for the baseline's many entries, which are
// therefore read only in the middle of each fifth.
func (t *trial) looksAt(step int) bool {
	return t.purpose == forEntries && (t.contender() == multi || step%warmUpSteps == warmUpSteps/2)
}

func (t *trial) contender() string {
	if t.thresholds == "" {
		return single
	}
	return multi
}

func (t *trial) name() string {
	name := fmt.Sprintf("%s/%s/set %d", t.contender(), t.purpose, t.round)
	if t.thresholds != "" {
		name += "/" + t.thresholds
	}
	return name
}

// An outcome is what a trial saw.
type outcome struct {
	before, after totals // the warm-up's end, and the trial's
	looks         []look
	linksLost     int // the most that the controller missed at one time
}

// totals are counters at one moment.
type totals struct {
	at                        time.Time
	offered, received, failed int64  // the flows' bytes, and flows
	sent, delivered           uint64 // bytes, at the hosts' interfaces
	packetsSent, packetsLost  uint64 // the latter in the links' queues
	status                    controller.Status
	idle                      float64
}

// run gives up on a trial that overruns. What it then leaves ends with the seal.
func (t *trial) run(progress func(string, ...any)) (*outcome, error) {
	o, done, limit := &outcome{}, make(chan error, 1), t.length()+2*fabric.Patience
	go func() {
		done <- fabric.With(t.network, false, func(f *fabric.Fabric) error {
			if err := t.prepare(f); err != nil {
				return err
			}
			return t.observe(f, o, progress)
		})
	}()
	select {
	case err := <-done:
		return o, err
	case <-time.After(limit):
		return nil, fmt.Errorf("gave up after %v, for %v of traffic: is the machine overloaded?", limit, t.length())
	}
}

// prepare shapes the links, starts the controller, and lets it learn the hosts.
func (t *trial) prepare(f *fabric.Fabric) error {
	err := lab.ShapeLinks(t.network)
	if err == nil {
		err = f.ControlWith(t.Options)
	}
	if err == nil {
		err = f.Settle()
	}
	for i := 0; i < len(f.Hosts) && err == nil; i++ {
		err = f.Hosts[i].Reach(f.Hosts[(i+1)%len(f.Hosts)], fabric.Patience/2)
	}
	for _, h := range f.Hosts {
		// A super-frame would take one place in a queue, and so hide congestion.
		err = errors.Join(err, h.Know(f.Hosts...), h.SendSingleSegments())
	}
	return err
}

func (t *trial) observe(f *fabric.Fabric, o *outcome, progress func(string, ...any)) error {
	flows := &traffic{hosts: f.Hosts, flowMix: t.flows}
	stop, err := flows.start()
	if err != nil {
		return err
	}
	defer stop()
	start, sampled := time.Now(), false
	for n := 1; n <= steps; n++ {
		time.Sleep(time.Until(start.Add(t.moment(n))))
		if n%warmUpSteps == 0 {
			if o.after, err = count(f, flows); err != nil {
				return err
			} else if n == warmUpSteps {
				o.before, start = o.after, o.after.at.Add(-t.moment(n)) // a late warm-up must not shorten the sample
			} else {
				progress("    %d%%: %s Mbit/s", 100*n/steps, number(o.throughput()))
			}
		}
		// A trial that is behind skips its looks, but for the one that the sample needs.
		if onTime := time.Since(start) < t.moment(n+1); t.looksAt(n) && (onTime || n > warmUpSteps && !sampled) {
			seen, err := lookAt(t.network)
			if err != nil {
				return err
			}
			seen.step, sampled = n, n > warmUpSteps
			o.looks = append(o.looks, seen)
		}
		status := f.Controller.Status()
		if o.linksLost = max(o.linksLost, len(t.network.Links)-status.Links); status.Err != nil {
			return status.Err
		} else if !f.Daemon.Running() {
			return errors.New("the daemon stopped")
		}
	}
	if o.after.received == 0 {
		return errors.New("no traffic arrived: try a longer --duration")
	}
	return nil
}

func count(f *fabric.Fabric, flows *traffic) (c totals, err error) {
	c = totals{at: time.Now(), offered: flows.offered.Load(), received: flows.received.Load(), failed: flows.failed.Load(),
		status: f.Controller.Status(), idle: idleTime()}
	for _, h := range f.Hosts {
		port, err := lab.Counters(h.Port)
		if err != nil {
			return c, err
		}
		c.sent, c.delivered, c.packetsSent = c.sent+port.RxBytes, c.delivered+port.TxBytes, c.packetsSent+port.RxPackets
	}
	c.packetsLost, err = lab.ShapedDrops()
	return c, err
}

// idleTime returns for how many seconds the machine's average CPU has been idle.
func idleTime() float64 {
	const ticks = 100                    // a second, on every Linux
	stat, _ := os.ReadFile("/proc/stat") // without it the machine counts as full
	var other, idle, waiting float64
	_, _ = fmt.Sscanf(string(stat), "cpu %f %f %f %f %f", &other, &other, &other, &idle, &waiting)
	return (idle + waiting) / ticks / float64(max(1, bytes.Count(stat, []byte("\ncpu"))))
}
