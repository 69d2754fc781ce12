package pipeline

import (
	"fmt"
	"testing"
	"time"
)

func TestTheWheelLetsGoOfDeletedEntries(t *testing.T) {
	r := newRig(t, "cookie=1,hard_timeout=3,actions=drop")
	for n := range 300 {
		r.do(fmt.Sprintf("table=1,hard_timeout=60,priority=%d,actions=drop", n))
	}
	r.do("delete table=1")
	r.wait(tick)
	same(t, "entries in the wheel", r.timers.held, 1)
	r.wait(3*time.Second - 2*tick)
	same(t, "entries before the timeout", len(r.dump()), 1)
	r.wait(2 * tick)
	same(t, "entries after it", len(r.dump()), 0)
}
