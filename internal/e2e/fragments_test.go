package e2e

import (
	"testing"

	"tagway/internal/lab/labtest"
)

func TestReassemblyLetsAPortMatchCoverEveryFragment(t *testing.T) {
	if !sealed(t) {
		return
	}
	startDaemon(t)
	h1, h2 := labtest.Host(t, 1), labtest.Host(t, 2)
	tagway(t, "add-switch", "s1", "--fail-mode=secure", "--port=p1", "--port=p2")
	tagway(t, "add-flow", "s1", "arp,actions=flood")
	tagway(t, "add-flow", "s1", "udp,tp_dst=0,actions=drop") // as later fragments would otherwise be
	tagway(t, "add-flow", "s1", "priority=1,udp,actions=dec_ttl,flood")
	run(t, "ovs-ofctl", "set-frags", "s1", "reassemble")
	contains(t, run(t, "ovs-ofctl", "-O", "OpenFlow13", "show", "s1"), "IP_REASM", "frags=reassemble")
	labtest.Check(t, h1.UDP(h2, h2.IP, 9000))
}
