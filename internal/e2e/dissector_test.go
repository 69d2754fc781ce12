package e2e

import (
	"bytes"
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"tagway/internal/lab/labtest"
)

func TestDissectorReadsTheTFHeader(t *testing.T) {
	t.Parallel()
	labtest.Need(t, "tshark")
	const (
		macs = "020000000002 020000000001 ff1f"
		udp  = "4500001c 00010000 40110000 0a000001 0a000005 03e80009 00080000"
	)
	cases := [][2]string{
		{"20000006001e 0800" + udp, "1,48,30,0x0800,,10.0.0.5,"},
		{"ffffffffffff 8100 0007 0800" + udp, "7,4294967295,8191,0x8100,7,10.0.0.5,"},
		{"100000003000 1234 00", "0,2147483649,4096,0x1234,,,"},
		{"200000", ",,,,,,The header is cut short"},
	}
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	labtest.Check(t, w.WriteFileHeader(1500, layers.LinkTypeEthernet))
	want := ""
	for _, c := range cases {
		frame, err := hex.DecodeString(strings.ReplaceAll(macs+c[0], " ", ""))
		labtest.Check(t, err)
		labtest.Check(t, w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(frame), Length: len(frame)}, frame))
		want += c[1] + "\n"
	}
	args := []string{"-n", "-r", "-", "-X", "lua_script:" + filepath.Join(checkout, "wireshark/tagway-tf.lua"), "-T", "fields", "-E", "separator=,"}
	for _, field := range []string{"tf.qid", "tf.up", "tf.down", "tf.type", "vlan.id", "ip.dst", "_ws.expert.message"} {
		args = append(args, "-e", field)
	}
	tshark := exec.Command("tshark", args...)
	var complaints strings.Builder
	tshark.Stdin, tshark.Stderr, tshark.Env = &capture, &complaints, append(os.Environ(), "HOME="+t.TempDir())
	if got, err := tshark.Output(); err != nil || string(got) != want {
		t.Errorf("got\n%swant\n%s%v\n%s", got, want, err, &complaints)
	}
}
