package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"tagway/internal/daemon"
	"tagway/internal/lab/fabric"
)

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
			err = fmt.Errorf("%w: %.0f a second, of %d", errTooFewChanges, rate, churnRate)
		}
		done <- err
	}()
	err := use()
	stop()
	return errors.Join(err, <-done)
}

var errTooFewChanges = errors.New("this machine is too busy to make the changes")
