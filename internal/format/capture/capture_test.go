package capture

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

func TestFrames(t *testing.T) {
	frame := bytes.Repeat([]byte{7}, 60)
	info := gopacket.CaptureInfo{CaptureLength: 60, Length: 60}
	var classic, cooked, ng bytes.Buffer
	w := pcapgo.NewWriter(&classic)
	n, err := pcapgo.NewNgWriter(&ng, layers.LinkTypeEthernet)
	err = errors.Join(err, w.WriteFileHeader(65535, layers.LinkTypeEthernet), w.WritePacket(info, frame), w.WritePacket(info, frame),
		n.WritePacket(info, frame), n.WritePacket(info, frame), n.Flush(),
		pcapgo.NewWriter(&cooked).WriteFileHeader(65535, layers.LinkTypeLinuxSLL))
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		data   []byte
		frames int
		err    string
	}{
		"pcap":              {classic.Bytes(), 2, ""},
		"pcapng":            {ng.Bytes(), 2, ""},
		"pcap, cut short":   {classic.Bytes()[:classic.Len()-60], 1, "frame 2 is damaged or cut short"},
		"pcapng, cut short": {ng.Bytes()[:ng.Len()-20], 1, "frame 2 is damaged or cut short"},
		"cooked":            {cooked.Bytes(), 0, "not Ethernet"},
		"text":              {[]byte("priority=1,actions=drop and more\n"), 0, "not a pcap"},
		"empty":             {nil, 0, "not a pcap"},
	} {
		path, frames, said := filepath.Join(t.TempDir(), "f"), 0, ""
		if err := os.WriteFile(path, c.data, 0o600); err != nil {
			t.Fatal(err)
		}
		for got, err := range Frames(path) {
			if err != nil {
				said = err.Error()
			} else if bytes.Equal(got, frame) {
				frames++
			}
		}
		if frames != c.frames || !strings.Contains(said, c.err) || (said == "") != (c.err == "") {
			t.Errorf("%s: %d frames and %q, want %d and %q", name, frames, said, c.frames, c.err)
		}
	}
}
