package pipeline

import (
	"testing"

	"tagway/flow"
	"tagway/packet"
)

func TestExplainRestsOnTheMasksTried(t *testing.T) {
	r := newRig(t, "priority=3,arp,actions=drop", "priority=2,in_port=1,actions=output:2", "priority=1,tcp,actions=drop")
	x := r.begin(&r.batch, 1, r.now)
	x.start(new(packet.New(frame("ip/tcp"))))
	var rested flow.WideKey
	same(t, "priority", x.explain(0, &rested).priority(), 2)
	same(t, "bits", rested, *parseMod("arp,in_port=1,actions=drop").Match.Masks())
	same(t, "lookups", r.tables[0].lookups, 0)
}
