package bench

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"tagway/flow"
	"tagway/internal/format/capture"
	"tagway/internal/format/flowtext"
)

// How much of a capture is held in memory.
const (
	maxFrames       = 1 << 20
	maxCaptureBytes = 256 << 20
)

// own measures a user's entries on a user's frames.
func own(r *run) error {
	if r.Flows == "" || r.Pcap == "" {
		return errors.New("--flows and --pcap go together: the entries, and the frames to put through them")
	}
	inPort := cmp.Or(r.InPort, 1)
	if inPort > flow.PortMax {
		return fmt.Errorf("--in-port takes 1 to %d, not %d", flow.PortMax, inPort)
	}
	l := newLoad(inPort)
	l.inPort, l.lossy = inPort, true
	if err := l.readFlows(r.Flows); err != nil {
		return fmt.Errorf("%s: %w", r.Flows, err)
	}
	note, err := l.readFrames(r.Pcap)
	if err != nil {
		return err
	}
	l.forward(l.frames)
	counters, entries := l.Counters(), 0
	for _, t := range l.Tables() {
		entries += t.Entries
	}
	t := r.add(table{Title: "Your entries and frames", Plot: []string{"time"},
		Note: fmt.Sprintf("%d entries; %d frames%s, of which %d are forwarded.", entries, len(l.frames), note, counters.Forwarded)})
	for _, reason := range slices.Sorted(maps.Keys(counters.Dropped)) {
		if n := counters.Dropped[reason]; n > 0 {
			t.Note += fmt.Sprintf(" Dropped for %s: %d.", reason, n)
		}
	}
	name := filepath.Base(r.Flows) + " on " + filepath.Base(r.Pcap)
	if r.begin("parser", 0) {
		err = r.measure(t.row("the parser alone"), parse(l.frames))
	}
	if err == nil && r.begin(name, 0) {
		err = r.measure(t.row(name), l.workload())
	}
	return err
}

// readFlows adds a file's entries, and the ports that they name.
func (l *load) readFlows(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer f.Close()
	file := flowtext.ReadMods(f, flow.Add, nil)
	if failed, err := l.ApplyAll(file.All(), l.now); err != nil {
		return file.Locate(failed, err)
	}
	ports := map[uint32]bool{}
	for e := range l.Flows(&flow.Filter{Table: flow.TableAll}, l.now) {
		ports[uint32(e.Match.Value.Uint(flow.InPort))] = true
		for _, action := range slices.Concat(e.Apply, e.Write) {
			switch a := action.(type) {
			case flow.Output:
				ports[a.Port] = true
			case flow.Enqueue:
				ports[a.Port] = true
			case flow.EncPath, flow.OutputField:
				addUpTo(ports, 255)
			}
		}
		if e.Next == flow.ReadOutput {
			addUpTo(ports, 63)
		}
	}
	if ports[flow.PortNormal] || ports[flow.PortFlood] || ports[flow.PortAll] {
		addUpTo(ports, 4)
	}
	for n := range ports {
		if n != 0 && (n <= flow.PortMax || n == flow.PortLocal) {
			l.addPort(n)
		}
	}
	return nil
}

// addUpTo is for actions whose port is not in the entry.
func addUpTo(ports map[uint32]bool, last uint32) {
	for n := range last {
		ports[n+1] = true
	}
}

// readFrames takes a capture's frames, and says so if they are not all of them.
func (l *load) readFrames(path string) (note string, err error) {
	size := 0
	for frame, err := range capture.Frames(path) {
		if err != nil {
			return "", err
		}
		if size += len(frame); size > maxCaptureBytes || len(l.frames) == maxFrames {
			return " (the first of a longer capture)", nil
		}
		l.frames = append(l.frames, frame)
	}
	if len(l.frames) == 0 {
		return "", fmt.Errorf("%s has no frames", path)
	}
	return "", nil
}
