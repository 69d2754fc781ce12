//go:build peers

package e2e

// These tests run other people's controllers, unmodified. Debian has none of
// them, so PEERS names a folder with checkouts of pox, ryu and faucet:
//
//	PEERS=~/src go test -tags peers -run Peer ./internal/e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
)

func peer(t *testing.T, name string) string {
	t.Helper()
	dir := filepath.Join(os.Getenv("PEERS"), name)
	if _, err := os.Stat(dir); err != nil {
		t.Fatalf("PEERS must name a folder with a checkout of %s: %v", name, err)
	}
	return dir
}

func startPOX(t *testing.T, components string) *lab.Process {
	t.Helper()
	usePython(t)
	return start(t, python, append([]string{peer(t, "pox") + "/pox.py", "openflow.of_01", "--address=127.0.0.1", "--port=6653"},
		strings.Fields(components)...)...)
}

func startRyu(t *testing.T, apps string) *lab.Process {
	t.Helper()
	usePython(t, peer(t, "ryu"))
	return start(t, python, append([]string{
		"-m", "ryu.cmd.manager", "--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", "6653", "--wsapi-host", "127.0.0.1",
	}, strings.Fields(apps)...)...)
}

const faucetConfig = `
vlans: {red: {vid: 100}, blue: {vid: 200}}
dps:
  s1:
    dp_id: 1
    interfaces: &ports {1: {native_vlan: red}, 2: {native_vlan: blue}, 3: {tagged_vlans: [red, blue]}}
  s2:
    dp_id: 2
    interfaces: *ports
`

// faucetFirewall lets port 1 call port 2, and port 2 only answer.
const faucetFirewall = `
vlans: {red: {vid: 100}}
acls:
  firewall:
    - rule: {eth_type: 0x0806, actions: {allow: true}}
    - rule: {eth_type: 0x0800, ct_state: 0/0x20, actions: {ct: {zone: 10, table: 0}}}
    - rule: {eth_type: 0x0800, ipv4_src: 10.0.0.1, ct_state: 0x21/0x21, actions: {ct: {zone: 10, flags: 1, table: 1}}}
    - rule: {eth_type: 0x0800, ct_zone: 10, ct_state: 0x22/0x22, actions: {allow: true}}
    - rule: {actions: {allow: false}}
dps:
  s1:
    dp_id: 1
    interfaces: {1: {native_vlan: red, acls_in: [firewall]}, 2: {native_vlan: red, acls_in: [firewall]}}
`

func startFaucet(t *testing.T, config string) *lab.Process {
	t.Helper()
	// Faucet imports these for BGP, 802.1X and routing, and layer 2 uses none of them.
	dir := t.TempDir()
	for name, text := range map[string]string{
		"beka/beka.py": "Beka = None", "chewie/chewie.py": "", "pytricia.py": "PyTricia = dict", "faucet.yaml": config,
	} {
		labtest.Check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		labtest.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	for name, value := range map[string]string{
		"FAUCET_CONFIG": dir + "/faucet.yaml", "FAUCET_LOG": "STDOUT", "FAUCET_EXCEPTION_LOG": "STDOUT",
		"FAUCET_PROMETHEUS_ADDR": "127.0.0.1", "PBR_VERSION": "1.0",
	} {
		labtest.Check(t, os.Setenv(name, value))
	}
	usePython(t, peer(t, "faucet"), dir)
	return startOSKen(t, "faucet.faucet")
}

func TestPeerApplications(t *testing.T) {
	const spanningTree = "openflow.discovery openflow.spanning_tree --no-flood --hold-down forwarding.l2_learning"
	for _, c := range []struct {
		name        string
		start       func(*testing.T, string) *lab.Process
		apps, check string // check is a function of testdata/peers.py
		prints      string
	}{
		{"pox_l2_learning", startPOX, "forwarding.l2_learning", "tree", ""},
		{"pox_l2_multi", startPOX, "openflow.discovery forwarding.l2_multi", "tree", ""},
		{"pox_l3_learning", startPOX, "forwarding.l3_learning", "tree", ""},
		{"pox_of_tutorial", startPOX, "misc.of_tutorial", "tree", ""},
		{"pox_spanning_tree", startPOX, spanningTree, "ring", ""},
		{"pox_l2_nx", startPOX, "openflow.nicira --convert-packet-in forwarding.l2_nx", "tree", "Learning"},
		{"pox_l2_nx_self_learning", startPOX, "openflow.nicira forwarding.l2_nx_self_learning", "self_learning", ""},
		{"pox_encpath_example", startPOX, "openflow.discovery encpath_pox", "encpath", ""},
		{"ryu_simple_switch_13", startRyu, "ryu.app.simple_switch_13", "tree", ""},
		{"ryu_simple_switch_14", startRyu, "ryu.app.simple_switch_14", "tree", "packet in"},
		{"ryu_simple_switch_15", startRyu, "ryu.app.simple_switch_15", "tree", "packet in"},
		{"ryu_simple_switch_stp_13", startRyu, "ryu.app.simple_switch_stp_13", "ring", "/ BLOCK"},
		{"ryu_simple_monitor_13", startRyu, "ryu.app.simple_monitor_13", "monitor", "0000000000000001        1 00:00:00:00:00:0"},
		{"ryu_ofctl_rest", startRyu, "ryu.app.ofctl_rest", "ofctl_rest", ""},
		{"ryu_rest_router", startRyu, "ryu.app.rest_router", "rest_router", ""},
		{"ryu_rest_firewall", startRyu, "ryu.app.rest_firewall", "rest_firewall", ""},
		{"ryu_topology", startRyu, "--observe-links ryu.app.rest_topology", "topology", ""},
		{"ryu_pathls_example", startRyu, "--observe-links pathls_ryu", "ring", ""},
		{"faucet", startFaucet, faucetConfig, "faucet", "L2 learned"},
		{"faucet_conntrack", startFaucet, faucetFirewall, "faucet_conntrack", "L2 learned"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			if !sealed(t) {
				return
			}
			controller := c.start(t, c.apps)
			mininet(t, "import peers; peers."+c.check+"()")
			awaitOutput(t, controller, c.prints)
			for _, trouble := range []string{"Traceback", "OpenFlow Error", "OFPErrorMsg", "OFError"} {
				if strings.Contains(controller.Output(), trouble) {
					t.Errorf("the controller printed %q", trouble)
				}
			}
		})
	}
}

func TestPeerPOXBuildsAndParsesEveryExtension(t *testing.T) {
	t.Parallel()
	if sealed(t) {
		checkExtensions(t, startPOX(t, "extensions_pox"), "OpenFlow10")
	}
}

func TestPeerRyuBuildsAndParsesEveryExtension(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"OpenFlow13", "OpenFlow14", "OpenFlow15"} {
		t.Run(protocol, func(t *testing.T) {
			if sealed(t) {
				checkExtensions(t, startRyu(t, "extensions_ryu"), protocol)
			}
		})
	}
}
