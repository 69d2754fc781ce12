package daemon

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"tagway/dataplane"
	"tagway/flow"
	"tagway/internal/format/flowtext"
	"tagway/pipeline"
)

// maxHops bounds a trace that follows a flood, or a loop that changes the frame.
const maxHops = 1000

// A hop is a frame's arrival at a switch.
type hop struct {
	sw    *dataplane.Switch
	port  uint32
	frame []byte
	extra flow.Extra // what has come with it through a patch port
}

// A tracer prints a frame's way, depth first.
type tracer struct {
	*call
	way  []hop // that led here
	hops int
	err  error // of writing
}

func (c *call) trace() error {
	text := c.Text
	if c.Frame != nil {
		text = fmt.Sprintf("%s,packet=%x", text, c.Frame)
	}
	port, frame, err := flowtext.ParseFrame(text, c.ports)
	if err != nil {
		return err
	}
	if port == 0 {
		port = flow.PortController // as in a packet-out
	}
	if _, ok := c.sw.Port(port); !ok && port != flow.PortController {
		return fmt.Errorf("switch %s has no port %s: `tagway show %[1]s` lists them", c.Switch, flowtext.FormatPort(port))
	}
	t := tracer{call: c}
	t.visit(hop{sw: c.sw, port: port, frame: frame})
	return t.err
}

func (t *tracer) printf(depth int, format string, args ...any) {
	if t.err == nil {
		t.err = t.out.line(strings.Repeat("  ", depth), fmt.Sprintf(format, args...))
	}
}

func (t *tracer) visit(h hop) {
	if t.hops++; t.hops > maxHops {
		if t.hops == maxHops+1 {
			t.printf(0, "stopped after %d hops", maxHops)
		}
		return
	}
	t.printf(0, "%s: in by %s: %s", h.sw.Name(), portName(h.sw, h.port), flowtext.Summarize(h.frame))
	if slices.ContainsFunc(t.way, func(was hop) bool {
		return was.sw == h.sw && was.port == h.port && was.extra == h.extra && bytes.Equal(was.frame, h.frame)
	}) {
		t.printf(1, "loop: the same frame has come in here before")
		return
	}
	trace := h.sw.Pipeline().Probe(&flow.PacketIn{Frame: h.frame, InPort: h.port, Extra: h.extra}, pipeline.ProbeOptions{}, t.now)
	for _, step := range trace.Steps {
		t.step(step)
	}
	if len(t.way) == 0 || !h.isPatch() { // or it is one step with the hop before
		t.printf(1, "%s", fastPathVerdict(h))
	}
	if len(trace.Outputs) == 0 {
		t.printf(1, "drop: %s", trace.Drop)
	}
	var next []hop
	for _, out := range trace.Outputs {
		where := portName(h.sw, out.Port)
		if out.Queue != 0 {
			where += fmt.Sprint(", queue ", out.Queue)
		}
		peer, port, inside := h.sw.Peer(out.Port)
		if state, ok := h.sw.Port(out.Port); ok && state.LinkDown {
			where += ", whose link is down"
		} else if inside && t.Follow {
			onward := hop{sw: peer, port: port, frame: out.Frame}
			if onward.isPatch() {
				onward.extra = out.Across(port).Extra
			}
			next = append(next, onward)
		}
		t.printf(1, "out by %s: %s", where, flowtext.Summarize(out.Frame))
	}
	t.way = append(t.way, h)
	for _, onward := range next {
		t.visit(onward)
	}
	t.way = t.way[:len(t.way)-1]
}

func (t *tracer) step(s pipeline.Step) {
	depth := 1 + 2*s.Depth
	switch {
	case s.Entry != nil:
		entry := *s.Entry
		entry.Table = 0 // which is not printed
		t.printf(depth, "table %d: %s", s.Entry.Table, flowtext.FormatEntry(&entry))
	case s.Action != nil:
		t.printf(depth+1, "%s", flowtext.FormatActions(s.Action))
	}
	if s.Note != "" {
		t.printf(depth+1, "(%s)", s.Note)
	}
	if s.Frame != nil {
		t.printf(depth+2, "now %s", flowtext.Summarize(s.Frame))
	}
}

func portName(sw *dataplane.Switch, number uint32) string {
	if port, ok := sw.Port(number); ok {
		return fmt.Sprintf("port %s (%s)", flowtext.FormatPort(number), port.Name)
	}
	return "port " + flowtext.FormatPort(number)
}
