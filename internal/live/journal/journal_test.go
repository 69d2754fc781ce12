package journal

import (
	"errors"
	"strings"
	"testing"

	"tagway/flow"
	"tagway/internal/format/flowtext"
)

func TestAFloodOfPacketInsIsBoundedAndFree(t *testing.T) {
	_, frame, err := flowtext.ParseFrame("udp,nw_dst=10.0.0.9,tp_dst=53", nil)
	if err != nil {
		t.Fatal(err)
	}
	var j Journal
	in := &flow.PacketIn{Frame: append(frame, make([]byte, 1000-len(frame))...), InPort: 3}
	j.PacketIn("s1", in)
	j.Refusal("s1", "add", errors.New("the table is full"))
	if got := j.Since(0); len(got) != 1 || got[0].Text != "add: the table is full" {
		t.Fatalf("with no reader, only the refusal is kept: got %v", got)
	}
	if n := testing.AllocsPerRun(10*kept, func() { j.PacketIn("s1", in) }); n != 0 {
		t.Errorf("a packet-in allocates %v times", n)
	}
	got := j.Since(0)
	if len(got) != 1+kept || got[0].Kind != "refusal" {
		t.Fatalf("want the refusal and %d packet-ins, got %d events from %v", kept, len(got), got[0])
	}
	last := got[kept]
	if !strings.HasPrefix(last.Text, "from port 3, on a miss in table 0: ") || !strings.HasSuffix(last.Text, "10.0.0.9:53 ttl=64, 1000 bytes") {
		t.Errorf("the packet-in reads %q", last.Text)
	}
	if more := j.Since(last.Serial); len(more) != 0 {
		t.Errorf("after the last event come %v", more)
	}
}
