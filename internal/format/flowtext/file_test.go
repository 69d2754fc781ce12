package flowtext

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"tagway/flow"
)

func readAll(text string) (entries []string, err error) {
	for m, err := range ReadMods(strings.NewReader(text), flow.Add, testPorts).All() {
		if err != nil {
			return entries, err
		}
		entries = append(entries, commands[m.Command]+" "+FormatEntry(&m.Entry))
	}
	return entries, nil
}

func TestFilesAsPeopleHaveThem(t *testing.T) {
	const clean = "priority=5,in_port=1,actions=output:2\narp,actions=flood\n"
	want := []string{"add priority=5,in_port=1 actions=output:2", "add arp actions=FLOOD"}
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"))) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, text := range map[string]string{
		"clean":      clean,
		"comments":   "# it's a title\n\n\tpriority=5,in_port=1,actions=output:2 # don't\n  \nadd arp,actions=flood",
		"mark":       "\ufeff" + clean,
		"PowerShell": string(wide),
		"PDF":        "“priority=5,in_port=s1–eth1,actions=output:2”\narp,\u00a0actions=ﬂood\n",
		"dump": "*** s1 --------\nOFPST_FLOW reply (OF1.3) (xid=0x2): flags=[more]\n" +
			` cookie=0x0, duration=1.5s, table=0, n_packets=3, n_bytes=126, priority=5,in_port="s1-eth1" actions=output:"s1-eth2"` +
			"\nNXST_FLOW reply (xid=0x4):\n cookie=0x0, duration=2s, table=0, n_packets=0, n_bytes=0, idle_age=2, arp actions=FLOOD\n",
	} {
		if got, err := readAll(text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestALineMayNameItsCommand(t *testing.T) {
	got, err := readAll("delete_strict table=1,priority=4\nMODIFY table=2,actions=1")
	if want := []string{"delete_strict table=1, priority=4 actions=drop", "modify table=2, actions=output:1"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestErrorsGiveTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"# one\r\nactions=1\r\n\r\n  ip,nw_dts=1.2.3.4,actions=1\r\nactions=2": `line 4, column 6: unknown field "nw_dts"`,
		"*** s1 ---\nactions=1\n*** s2 ---\n":                                  "line 3: a second switch's dump",
		"actions=1\n\x1f\x8b\x08\x00":                                          "line 2: has a zero byte",
	} {
		if _, err := readAll(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestLocate(t *testing.T) {
	file := ReadMods(strings.NewReader("\nactions=1\n# two\nactions=group:9\nbad"), flow.Add, nil)
	var last error
	for _, last = range file.All() {
		if err := file.Locate(0, nil); err != nil {
			t.Error(err)
		}
	}
	if err := file.Locate(1, flow.ErrBadOutGroup.Because("no group 9")); err.Error() != "line 4: no group 9" || !errors.Is(err, flow.ErrBadOutGroup) {
		t.Errorf("a refusal became %v", err)
	}
	if err := file.Locate(1, last); !strings.HasPrefix(err.Error(), "line 5, column 1") {
		t.Errorf("the file's own error became %v", err)
	}
}

func BenchmarkParseMod(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		if _, err := ParseMod("priority=10,udp,tp_src=1000,tp_dst=9,actions=output:2", flow.Add, nil); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkFormatFlowStats(b *testing.B) {
	m, _ := ParseMod("priority=10,udp,tp_src=1000,tp_dst=9,actions=output:2", flow.Add, nil)
	stats := &flow.Stats{Entry: m.Entry}
	b.ReportAllocs()
	for b.Loop() {
		FormatFlowStats(stats)
	}
}
