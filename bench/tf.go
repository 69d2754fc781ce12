package bench

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"

	"tagway/internal/controller/scheme"
	"tagway/internal/daemon"
	"tagway/internal/format/flowtext"
	"tagway/internal/lab"
	"tagway/internal/lab/fabric"
	"tagway/internal/lab/topo"
)

// tfExperiment is the Tag-and-Forward paper's: 8,000 UDP flows along a
// fat-tree's five hops, with 40,000 entries in every switch.
func tfExperiment(r *run, all []subject, absent map[string]bool) error {
	const hops, flows = 5, 8000
	rtt := fmt.Sprint(r.Sizes[0], " B")
	t := r.add(table{Title: "The TF paper's experiment", Plot: []string{"64-byte frames", rtt},
		Note: "5 hops, 40,000 entries in each switch, 8,000 flows. Round trips are by frame size."})
	frames := shuffled(flows, func(i int) []byte {
		return smallFrame(topo.NumberedHost(1), nobody, layers.IPProtocolUDP, 1+i*baseline/flows)
	})
	compared := []string{"tagway tf", "tagway plain", "tagway plain" + daemonOnly, "Open vSwitch userspace", "Open vSwitch kernel"}
	for _, s := range all {
		if !slices.Contains(compared, s.name) || absent[s.name] || !r.begin("40,000 entries/"+s.name, 0) {
			continue
		}
		err := s.across(hops, func(hop int) (entries []string) {
			actions := "output:2"
			if s.gated && hop == 0 {
				actions = route{out: 2}.pushTF()
			}
			for i := range baseline {
				entries = append(entries, fmt.Sprintf("priority=300,udp,nw_dst=%s,tp_src=%d,tp_dst=%d,actions=%s", nobody.IP, 1+i, discard, actions))
			}
			return entries
		}, func(a, b *lab.Host) error {
			_, err := a.PacketRate(b, frames, r.Duration) // fills any flow cache
			for i := 0; i < r.Repeats && err == nil; i++ {
				time.Sleep(r.Duration / 2)
				err = r.pingAndFlood(a, b, t.row(s.name), t.row(s.name), frames)
			}
			return err
		})
		if err != nil && !s.foreign {
			return fmt.Errorf("%s with 40,000 entries: %w", s.name, err)
		} else if err != nil {
			r.add(table{Title: "Not measured"}).row(s.name+", 40,000 entries").say("why", err.Error())
		}
	}
	gains := r.add(table{Title: "What TF gains", Note: "The paper compares with Open vSwitch's kernel datapath."})
	for _, other := range compared[1:] {
		change := func(column string) []float64 {
			return percentChanges(t.samples(compared[0], column), t.samples(other, column))
		}
		if len(change(rtt)) > 0 {
			gains.row("against "+other).add("round trip", "%", change(rtt)...).add("packet rate", "%", change("64-byte frames")...).
				say("in the paper", "-61 to -63, and +40")
		}
	}
	return nil
}

// gateTime sets 104 gates on a k=4 fat-tree, one request after another. The
// paper's switches have 88 ports, with two external ones on each core switch,
// so each has six here to make up the paper's count.
func gateTime(r *run) error {
	if !r.begin("104 gates", 0) {
		return nil
	}
	t, o := topo.FatTree(4), scheme.Options{Name: "tf"}
	port := func(e topo.End) scheme.Port { return scheme.Port{DPID: t.Switches[e.Switch].DPID, Number: e.Port} }
	for i := range 24 {
		t.AddHost(i / 6) // the cores come first
		o.External = append(o.External, port(t.Hosts[len(t.Hosts)-1].At))
	}
	var links [][2]scheme.Port
	var edge []scheme.Port
	for _, l := range t.Links {
		links = append(links, [2]scheme.Port{port(l.A), port(l.B)})
	}
	for _, h := range t.Hosts {
		edge = append(edge, port(h.At))
	}
	tf, err := scheme.New(o)
	if err != nil {
		return err
	}
	plan, err := tf.Prepare(scheme.NewNetwork(links, edge), nil)
	if err != nil {
		return err
	}
	return fabric.With(t, false, func(f *fabric.Fabric) error {
		err := f.Attach("secure")
		each := func(verb string) (gates int) {
			for _, s := range t.Switches {
				for _, g := range plan.Gates[s.DPID] {
					if gates++; err == nil {
						err = f.Run(daemon.Command{Verb: verb, Switch: s.Name, Text: flowtext.FormatGate(g)}, io.Discard)
					}
				}
			}
			return gates
		}
		for range r.Repeats {
			start := time.Now()
			gates := each("add-gate")
			took := time.Since(start)
			if each("del-gate"); err != nil {
				return err
			}
			r.add(table{Title: "Setting gates", Note: "One request to the daemon for each gate, in turn."}).
				row(fmt.Sprint(gates, " gates")).add("time", "ms", took.Seconds()*1000).say("in the paper", "186 ms for 104")
		}
		return nil
	})
}
