package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"tagway/dataplane"
	"tagway/internal/daemon"
	"tagway/internal/lab/fabric"
)

// What follows a subject's name in the rows of the daemon's own path, and of changing tables.
const (
	daemonOnly = ", daemon only"
	churning   = ", changing entries"
)

// whyNoFastPath returns nil if the daemons that a benchmark starts will have the fast path.
func whyNoFastPath() error {
	mode, err := daemon.FastPathMode("")
	if err != nil {
		return err
	} else if mode == dataplane.FastPathOff {
		return errors.New(daemon.FastPathVariable + " is off")
	}
	d, err := dataplane.New(dataplane.Options{FastPath: dataplane.FastPathOn})
	if err == nil {
		d.Close()
	}
	return err
}

// churnRate is how many entries come, and how many go, in a second.
const churnRate = 200

// whileChurning calls use while entries that its traffic does not match come and
// go in the first switch. They outrank those that it does match.
func whileChurning(f *fabric.Fabric, use func() error) error {
	const standing = 50
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() {
		match := func(n int) string { return fmt.Sprint("priority=40000,tcp,nw_dst=192.0.2.1,tp_dst=", 1+n%60000) }
		change := func(verb, text string) error {
			return f.Run(daemon.Command{Verb: verb, Switch: f.Topology.Switches[0].Name, Text: text, Strict: verb == "del-flows"}, io.Discard)
		}
		var err error
		start, n := time.Now(), 0
		for ; err == nil && ctx.Err() == nil; n++ {
			time.Sleep(time.Until(start.Add(time.Duration(n) * time.Second / churnRate)))
			err = errors.Join(change("add-flow", match(n+standing)+",actions=drop"), change("del-flows", match(n)))
		}
		if rate := float64(n) / time.Since(start).Seconds(); err == nil && rate < 0.9*churnRate {
			err = fmt.Errorf("%w: %.0f a second", errTooFewChanges, rate)
		}
		done <- err
	}()
	err := use()
	stop()
	return errors.Join(err, <-done)
}

var errTooFewChanges = errors.New("this machine is too busy to make 200 changes a second")

// fastPathTargets holds tagway to the Linux bridge.
func fastPathTargets(r *run, rates *table) {
	figure := func(name string, hops int, column string) []float64 {
		return rates.samples(hopsName(name, hops), column)
	}
	for _, s := range schemes {
		r.atLeast(0.9, s.name+" TCP over 5 hops, to the Linux bridge's", ratios(figure("tagway "+s.name, 5, "TCP"), figure("Linux bridge", 5, "TCP")))
	}
	r.atLeast(2, "packet rate over 5 hops of patch links, to 5 bridges'",
		ratios(figure("tagway plain, patch links", 5, "64-byte frames"), figure("Linux bridge", 5, "64-byte frames")))
	r.atLeast(0.8, fmt.Sprintf("TCP while %d entries a second come and go, as a share of its rate", churnRate),
		ratios(figure("tagway plain"+churning, 1, "TCP"), figure("tagway plain", 1, "TCP")))
}
