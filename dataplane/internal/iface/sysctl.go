package iface

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
)

// silence holds the settings that keep a namespace's own stack, which still
// sees a port's frames, from taking part in the switched network.
var silence = [...]struct{ setting, quiet string }{
	{"ipv4/arp_ignore", "8"}, // answer no ARP
	{"ipv4/forwarding", "0"},
	{"ipv4/rp_filter", "1"}, // on an interface with no address, accept no packet
	{"ipv6/disable_ipv6", "1"},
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
