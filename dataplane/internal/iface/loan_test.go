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

func open(t *testing.T, dir string) *Namespace {
	n, err := Open(dir)
	labtest.Check(t, err)
	t.Cleanup(n.Close)
	return n
}

func lookup(t *testing.T, n *Namespace, name string) Link {
	t.Helper()
	link, err := n.Lookup(name)
	labtest.Check(t, err)
	return link
}

func TestRecoverUndoesOnlyOurOwnChanges(t *testing.T) {
	if !labtest.Sealed(t) {
		return
	}
	dir := t.TempDir()
	n := open(t, dir)
	labtest.Check(t, errors.Join(lab.Veth("ours", "theirs", 1600), lab.Veth("gone", "gonex", 1600)))
	for _, name := range []string{"ours", "theirs", "gone"} {
		link := lookup(t, n, name)
		labtest.Check(t, writeSysctl(name, "ipv4/arp_ignore", "1"))
		loan, err := n.Borrow(link)
		labtest.Check(t, errors.Join(err, loan.RaiseMTU(link)))
		if link = lookup(t, n, name); link.MTU != ports.MaxMTU || loan.OwnMTU(link) != 1600 {
			t.Fatalf("%s has MTU %d, and its own is %d", name, link.MTU, loan.OwnMTU(link))
		}
	}
	labtest.Check(t, errors.Join(
		netlink.LinkSetMTU(device(lookup(t, n, "theirs").Index), 9000), writeSysctl("theirs", "ipv4/arp_ignore", "2"),
		lab.Delete("gone"), os.WriteFile(filepath.Join(dir, "0.json"), []byte("{"), 0o600)))
	if open(t, dir).Recover() == nil {
		t.Error("a damaged note was not reported")
	}
	for name, want := range map[string]struct {
		mtu    int
		ignore string
	}{"ours": {1600, "1"}, "theirs": {9000, "2"}} {
		if ignore, _ := readSysctl(name, "ipv4/arp_ignore"); lookup(t, n, name).MTU != want.mtu || ignore != want.ignore {
			t.Errorf("%s has MTU %d and arp_ignore %s, want %v", name, lookup(t, n, name).MTU, ignore, want)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("notes are left: %v", left)
	}
}
