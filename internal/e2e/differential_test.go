package e2e

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"tagway/internal/format/capture"
	"tagway/internal/format/flowtext"
	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
)

// A marker follows each packet and leaves by every port and to the controller, which shows where that packet's outputs end.
const markerFlow = "priority=65535,dl_type=0x88b6 actions=ALL,IN_PORT,CONTROLLER"

var marker = append([]byte{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 0x88, 0xb6}, make([]byte, 46)...)

// TestDifferential gives random tables and packets to tagway and to Open
// vSwitch, and compares what comes out and what each then prints.
// TAGWAY_SEEDS=FIRST-LAST runs other rounds than the usual ones.
func TestDifferential(t *testing.T) {
	if !sealed(t) {
		return
	}
	var first, last int
	_, err := fmt.Sscanf(cmp.Or(os.Getenv("TAGWAY_SEEDS"), "0-15"), "%d-%d", &first, &last)
	labtest.Check(t, err)
	r := newRivals(t)
	for seed := first; seed <= last && !t.Failed(); seed++ {
		r.round(seed)
	}
	if t.Logf("%d packets made %d outputs", r.packets, r.outputs); r.outputs < r.packets {
		t.Error("too few outputs for the comparison to mean much")
	}
}

// round takes turns among the two dialects, and the two ways to load them.
func (r *rivals) round(seed int) {
	d := dice{Rand: rand.New(rand.NewPCG(uint64(seed), 0)), seed: seed, classic: seed&1 != 0}
	r.load(d, d.groups(), d.flows(), seed&2 != 0)
	var difference string
	for port := 1; port <= dicePorts && difference == ""; port++ {
		difference = r.compareOutputs(d, port)
	}
	if difference == "" {
		difference = r.compareDumps(d)
	}
	if difference != "" {
		r.t.Errorf("seed %d: %s", seed, difference)
	}
}

// rivals are the switch "tw" of a tagway daemon, on wires, and the switch
// "ovs" of Open vSwitch's dummy datapath, which writes its outputs to files.
type rivals struct {
	t            *testing.T
	dir          string
	wires        []*lab.Wire
	read         [dicePorts]int // frames of each file
	ours, theirs *listener

	packets, outputs int
}

func newRivals(t *testing.T) *rivals {
	r := &rivals{t: t, dir: t.TempDir()}
	for _, name := range []string{"OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"} {
		t.Setenv(name, r.dir)
	}
	run(t, "ovsdb-tool", "create")
	start(t, "ovsdb-server", "--remote=punix:"+filepath.Join(r.dir, "db.sock"), "-vconsole:warn")
	// Without a flow cache, what it learns and counts takes effect at once.
	run(t, "ovs-vsctl", "--retry", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2", "other_config:flow-limit=0")
	start(t, "ovs-vswitchd", "--enable-dummy=override", "--disable-system", "--pidfile", "-vconsole:err")
	startDaemon(t)
	ovs, tw := "add-br ovs -- set bridge ovs datapath_type=dummy fail_mode=secure", "add-switch tw --fail-mode secure"
	for n := 1; n <= dicePorts; n++ {
		r.wires = append(r.wires, labtest.Wire(t, n))
		tw += fmt.Sprintf(" --port %d=w%[1]d", n)
		ovs += fmt.Sprintf(" -- add-port ovs d%d -- set interface d%[1]d type=dummy ofport_request=%[1]d options:tx_pcap=%s/%[1]d.pcap", n, r.dir)
	}
	run(t, "ovs-vsctl", strings.Fields(ovs)...)
	tagway(t, strings.Fields(tw)...)
	r.ours, r.theirs = listenTo(t, filepath.Join(r.dir, "tw.mgmt")), listenTo(t, filepath.Join(r.dir, "ovs.mgmt"))
	return r
}

func (r *rivals) ofctl(d dice, args ...string) string {
	r.t.Helper()
	if !d.classic {
		args = append([]string{"-O", "OpenFlow13"}, args...)
	}
	return run(r.t, "ovs-ofctl", append([]string{"--no-names"}, args...)...)
}

// load gives tagway the round's text by its own commands, or by ovs-ofctl and so through OpenFlow.
func (r *rivals) load(d dice, groupLines, flowLines []string, byOfctl bool) {
	groups, flows := filepath.Join(r.dir, "groups"), filepath.Join(r.dir, "flows")
	labtest.Check(r.t, os.WriteFile(groups, []byte(strings.Join(groupLines, "\n")), 0o600))
	labtest.Check(r.t, os.WriteFile(flows, []byte(strings.Join(append(flowLines, markerFlow), "\n")), 0o600))
	for _, name := range []string{"ovs", "tw"} {
		for _, args := range [][]string{{"del-flows", name}, {"del-groups", name}, {"add-groups", name, groups}, {"add-flows", name, flows}} {
			if name == "ovs" || byOfctl {
				r.ofctl(d, args...)
			} else {
				tagway(r.t, args...)
			}
		}
	}
}

// compareOutputs sends packets in by one port, and describes the first that fares differently.
func (r *rivals) compareOutputs(d dice, port int) (difference string) {
	t := r.t
	texts, frames := make([]string, 48), make([][]byte, 48) // with their markers they fit a dummy port's queue of 100
	for i := range texts {
		var err error
		texts[i] = fmt.Sprintf("in_port=%d,%s", port, d.packet())
		_, frames[i], err = flowtext.ParseFrame(texts[i], nil)
		labtest.Check(t, err)
	}
	return r.compareFrames(port, texts, frames)
}

// compareFrames is compareOutputs for frames that are given, each with a text for tagway trace.
func (r *rivals) compareFrames(port int, texts []string, frames [][]byte) (difference string) {
	t := r.t
	receive := []string{"netdev-dummy/receive", fmt.Sprint("d", port)}
	for _, frame := range frames {
		receive = append(receive, hex.EncodeToString(frame), hex.EncodeToString(marker))
	}
	run(t, "ovs-appctl", receive...)
	captures, packetIns := r.captures(len(frames)), make([][]string, len(frames))
	for i := range packetIns {
		packetIns[i] = r.theirs.untilMarker()
	}
	for i, frame := range frames {
		labtest.Check(t, r.wires[port-1].Send(frame))
		labtest.Check(t, r.wires[port-1].Send(marker))
		var got, want []string
		for n, wire := range r.wires {
			got = untilMarker(got, n+1, func() []byte {
				frame, err := wire.Read(20 * time.Second)
				labtest.Check(t, err)
				return frame
			})
			want = untilMarker(want, n+1, func() (frame []byte) {
				frame, captures[n] = captures[n][0], captures[n][1:]
				return frame
			})
		}
		got, want = append(got, r.ours.untilMarker()...), append(want, packetIns[i]...)
		if r.packets, r.outputs = r.packets+1, r.outputs+len(got); !slices.Equal(got, want) {
			return fmt.Sprintf("%s\n%s\n%s\n%s", texts[i], contrast(got, want), tagway(t, "trace", "tw", texts[i]),
				run(t, "ovs-appctl", "ofproto/trace", "ovs", fmt.Sprint("in_port=", port), hex.EncodeToString(frame)))
		}
	}
	return ""
}

// untilMarker adds the frames that left by a port, in order, to a list.
func untilMarker(list []string, port int, next func() []byte) []string {
	for frame := next(); !bytes.Equal(frame, marker); frame = next() {
		list = append(list, fmt.Sprintf("port %d: %s: %x", port, flowtext.Summarize(frame), frame))
	}
	return list
}

// captures waits for the markers of n more packets to leave Open vSwitch, and returns each port's new frames.
func (r *rivals) captures(n int) (ports [dicePorts][][]byte) {
	for i := range ports {
		labtest.Eventually(r.t, "Open vSwitch to forward", func() bool {
			ports[i] = nil
			seen, markers := 0, 0
			for frame, err := range capture.Frames(fmt.Sprintf("%s/%d.pcap", r.dir, i+1)) {
				if seen++; err == nil && seen > r.read[i] { // the file may end in half a frame
					if ports[i] = append(ports[i], frame); bytes.Equal(frame, marker) {
						markers++
					}
				}
			}
			return markers == n
		})
		r.read[i] += len(ports[i])
	}
	return ports
}

func contrast(ours, theirs []string) string {
	return "tagway only:\n" + without(ours, theirs) + "Open vSwitch only:\n" + without(theirs, ours)
}

// without returns the lines of a that b has not, or has fewer of.
func without(a, b []string) (text string) {
	b = slices.Clone(b)
	for _, line := range a {
		if i := slices.Index(b, line); i >= 0 {
			b = slices.Delete(b, i, i+1)
		} else {
			text += "  " + line + "\n"
		}
	}
	return text
}

// unsteady is what depends on the time, and the bucket ids that OpenFlow 1.3 lacks.
var unsteady = regexp.MustCompile(`(duration|idle_age|hard_age)=[0-9.s]+, |bucket_id:\d+,`)

var byteCount = regexp.MustCompile(`n_bytes=\d+, `)

func dumpLines(dump string) (lines []string) {
	for line := range strings.Lines(unsteady.ReplaceAllString(dump, "")) {
		if strings.HasPrefix(line, " ") {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	slices.Sort(lines)
	return lines
}

// as13 rewrites what ovs-ofctl prints otherwise without -O, since tagway prints as with -O OpenFlow13.
var as13 = strings.NewReplacer("strip_vlan", "pop_vlan", "vlan_tci=0x0000,", "vlan_tci=0x0000/0x1fff,", "vlan_tci=0x0000 ", "vlan_tci=0x0000/0x1fff ",
	"reset_counts ", "") // a flag that every OpenFlow 1.0 entry has, and that version cannot show

// compareDumps holds tagway's own dumps, and ovs-ofctl's of tagway, to Open vSwitch's, counters included.
func (r *rivals) compareDumps(d dice) (difference string) {
	for _, verb := range []string{"dump-flows", "dump-groups"} {
		theirs, own := r.ofctl(d, verb, "ovs"), tagway(r.t, verb, "tw")
		pairs := map[string][2]string{"ovs-ofctl": {r.ofctl(d, verb, "tw"), theirs}, "tagway": {own, theirs}}
		if d.classic {
			pairs["tagway"] = [2]string{as13.Replace(own), as13.Replace(theirs)}
		}
		for who, pair := range pairs {
			if !d.classic { // after pop_mpls, Open vSwitch counts the shorter frame
				pair = [2]string{byteCount.ReplaceAllString(pair[0], ""), byteCount.ReplaceAllString(pair[1], "")}
			}
			if got, want := dumpLines(pair[0]), dumpLines(pair[1]); !slices.Equal(got, want) || len(want) < diceGroups {
				difference += who + " " + verb + "\n" + contrast(got, want)
			}
		}
	}
	return difference
}
