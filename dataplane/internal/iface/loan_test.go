package iface

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/vishvananda/netlink"

	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
	"tagway/ports"
)

func lookup(t *testing.T, name string) Link {
	t.Helper()
	link, err := Lookup(name)
	labtest.Check(t, err)
	return link
}

func TestRecoverUndoesOnlyOurOwnChanges(t *testing.T) {
	if !labtest.Sealed(t) {
		return
	}
	dir := t.TempDir()
	labtest.Check(t, errors.Join(lab.Veth("ours", "theirs", 1600), lab.Veth("gone", "gonex", 1600)))
	for _, name := range []string{"ours", "theirs", "gone"} {
		link := lookup(t, name)
		labtest.Check(t, writeSysctl(name, "ipv4/arp_ignore", "1"))
		loan, err := Borrow(link, dir)
		labtest.Check(t, errors.Join(err, loan.RaiseMTU(link)))
		if link = lookup(t, name); link.MTU != ports.MaxMTU || loan.OwnMTU(link) != 1600 {
			t.Fatalf("%s has MTU %d, and its own is %d", name, link.MTU, loan.OwnMTU(link))
		}
	}
	labtest.Check(t, errors.Join(
		netlink.LinkSetMTU(device(lookup(t, "theirs").Index), 9000), writeSysctl("theirs", "ipv4/arp_ignore", "2"),
		lab.Delete("gone"), os.WriteFile(filepath.Join(dir, "0.json"), []byte("{"), 0o600)))
	if Recover(dir) == nil {
		t.Error("a damaged note was not reported")
	}
	for name, want := range map[string]struct {
		mtu    int
		ignore string
	}{"ours": {1600, "1"}, "theirs": {9000, "2"}} {
		if ignore, _ := readSysctl(name, "ipv4/arp_ignore"); lookup(t, name).MTU != want.mtu || ignore != want.ignore {
			t.Errorf("%s has MTU %d and arp_ignore %s, want %v", name, lookup(t, name).MTU, ignore, want)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("notes are left: %v", left)
	}
}
