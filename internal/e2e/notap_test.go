package e2e

import (
	"strings"
	"testing"

	"tagway/internal/lab/labtest"
)

func TestSwitchesRunWithoutLocalWhereThereIsNoTAP(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	run(t, "sh", "-c", "[ ! -d /dev/net ] || mount -t tmpfs tmpfs /dev/net")
	h1, h2 := labtest.Host(t, 1), labtest.Host(t, 2)
	daemon := startDaemon(t)
	tagway(t, "add-switch", "s1", "--port", h1.Port, "--port", h2.Port)
	tagway(t, "add-switch", "s2")
	labtest.Check(t, h1.TCP(h2, h2.IP, 10_000))
	if shown := tagway(t, "show", "s1"); strings.Contains(shown, "LOCAL") {
		t.Errorf("it has a LOCAL port:\n%s", shown)
	}
	refused(t, "needs /dev/net/tun", "add-port", "s2", "t1", "--tap")
	refused(t, "another interface has that name", "add-switch", labtest.Wire(t, 3).Port)
	labtest.Check(t, daemon.Stop())
	if log := daemon.Output(); strings.Count(log, "without a LOCAL port") != 1 || !strings.Contains(log, "load the tun module") {
		t.Errorf("want one warning, with its remedy:\n%s", log)
	}
	contains(t, tagway(t, "demo"), "6 of 6 answered")
}
