package iface

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"tagway/ports"
)

// silence holds the settings that keep a namespace's own stack, which still
// sees a port's frames, from taking part in the switched network.
var silence = map[string]string{
	"ipv4/arp_ignore":   "8", // answer no ARP
	"ipv4/forwarding":   "0",
	"ipv4/rp_filter":    "1", // on an interface with no address, accept no packet
	"ipv6/disable_ipv6": "1",
}

// A Loan is an interface's settings as they were before it became a port. It is
// noted in a file before anything changes, so that it outlives a killed
// process. It is not safe for concurrent use.
type Loan struct {
	file string
	note note
}

type note struct {
	Name      string
	Index     int
	MAC       [6]byte
	Sysctls   map[string]string
	Addresses []string // static IPv6 addresses, which go when IPv6 is disabled
	MTU       int      // 0 if it was not raised
	Downed    bool
}

// Borrow silences the namespace's own stack on an interface, and notes how to
// undo that in dir, unless dir is "". The Loan is to be returned even after an error.
func Borrow(link Link, dir string) (*Loan, error) {
	l := &Loan{note: note{Name: link.Name, Index: link.Index, MAC: link.MAC, Sysctls: map[string]string{}}}
	if dir != "" {
		l.file = filepath.Join(dir, fmt.Sprintf("%d.json", link.Index))
	}
	for setting, quiet := range silence {
		// A kernel without IPv6 lacks its settings.
		if old, err := readSysctl(link.Name, setting); err == nil && old != quiet {
			l.note.Sysctls[setting] = old
		}
	}
	if l.note.Sysctls["ipv6/disable_ipv6"] != "" {
		l.note.Addresses = staticIPv6(link.Index)
	}
	if err := l.save(); err != nil {
		return l, err
	}
	var failed error
	for setting := range l.note.Sysctls {
		if err := writeSysctl(link.Name, setting, silence[setting]); err != nil {
			failed = err
		}
	}
	return l, failed
}

func staticIPv6(index int) (static []string) {
	addresses, _ := netlink.AddrList(device(index), netlink.FAMILY_V6)
	for _, a := range addresses {
		if a.Flags&unix.IFA_F_PERMANENT != 0 && !a.IP.IsLinkLocalUnicast() {
			static = append(static, a.IPNet.String())
		}
	}
	return static
}

// RaiseMTU sets the MTU of the interface, whose state is link, to [ports.MaxMTU].
func (l *Loan) RaiseMTU(link Link) error {
	if link.MTU == ports.MaxMTU {
		return nil
	}
	l.note.MTU = link.MTU
	if err := l.save(); err != nil {
		return err
	}
	return netlink.LinkSetMTU(device(l.note.Index), ports.MaxMTU)
}

// OwnMTU returns the MTU that the interface's owner last gave it.
func (l *Loan) OwnMTU(link Link) int {
	if l.note.MTU != 0 && link.MTU != ports.MaxMTU { // the owner has set it since
		l.note.MTU = 0
		_ = l.save()
	}
	if l.note.MTU == 0 {
		return link.MTU
	}
	return l.note.MTU
}

// RestoreMTU undoes RaiseMTU, unless the owner has set the MTU since.
func (l *Loan) RestoreMTU() error {
	if l.note.MTU == 0 {
		return nil
	}
	if link, err := netlink.LinkByIndex(l.note.Index); err == nil && link.Attrs().MTU == ports.MaxMTU {
		if err := netlink.LinkSetMTU(link, l.note.MTU); err != nil {
			return err
		}
	}
	l.note.MTU = 0
	return l.save()
}

// SetUp is [Link.SetUp], and has Return bring up an interface that it took down.
func (l *Loan) SetUp(link Link, up bool) error {
	l.note.Downed = !up
	if err := l.save(); err != nil {
		return err
	}
	return link.SetUp(up)
}

// Return puts back the settings, but for those that somebody else has changed
// since. An interface that has gone needs nothing.
func (l *Loan) Return() error {
	var errs []error
	link, err := netlink.LinkByIndex(l.note.Index)
	if err == nil && (link.Attrs().Name == l.note.Name || bytes.Equal(link.Attrs().HardwareAddr, l.note.MAC[:])) {
		errs = append(errs, l.RestoreMTU())
		for setting, quiet := range silence {
			old, changed := l.note.Sysctls[setting]
			if now, _ := readSysctl(link.Attrs().Name, setting); changed && now == quiet {
				errs = append(errs, writeSysctl(link.Attrs().Name, setting, old))
			}
		}
		if l.note.Downed {
			errs = append(errs, netlink.LinkSetUp(link))
		}
		for _, text := range l.note.Addresses {
			if address, err := netlink.ParseAddr(text); err == nil {
				errs = append(errs, netlink.AddrReplace(link, address))
			}
		}
	}
	if l.file != "" {
		_ = os.Remove(l.file)
	}
	if _, err := netlink.LinkByIndex(l.note.Index); errors.As(err, new(netlink.LinkNotFoundError)) {
		return nil
	}
	return errors.Join(errs...)
}

// Recover returns the loans that a killed process left in dir.
func Recover(dir string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	errs := []error{err}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != ".json" {
			continue
		}
		l := Loan{file: filepath.Join(dir, entry.Name())}
		text, err := os.ReadFile(l.file)
		if err == nil {
			err = json.Unmarshal(text, &l.note)
		}
		if err = errors.Join(err, l.Return()); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", l.file, err))
		}
	}
	return errors.Join(errs...)
}

func (l *Loan) save() error {
	if l.file == "" {
		return nil
	}
	text, _ := json.Marshal(l.note) // plain data cannot fail
	if err := errors.Join(os.MkdirAll(filepath.Dir(l.file), 0o700), os.WriteFile(l.file+".new", text, 0o600)); err != nil {
		return fmt.Errorf("noting the interface's settings: %w", err)
	}
	return os.Rename(l.file+".new", l.file)
}

func sysctlPath(name, setting string) string {
	family, leaf, _ := strings.Cut(setting, "/")
	return filepath.Join("/proc/sys/net", family, "conf", name, leaf)
}

func readSysctl(name, setting string) (string, error) {
	value, err := os.ReadFile(sysctlPath(name, setting))
	return string(bytes.TrimSpace(value)), err
}

func writeSysctl(name, setting, value string) error {
	return os.WriteFile(sysctlPath(name, setting), []byte(value), 0o600)
}
