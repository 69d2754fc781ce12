package e2e

import (
	"strconv"
	"strings"
	"testing"

	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
)

func TestQueueSettingsAndAnInterfaceThatReturns(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	labtest.Check(t, lab.Veth("a", "a-far", 1500))
	daemon := standIn(t)
	queues := func() string { return cli(t, "dump-queues s1") }
	vsctl(t, "add-br s1 -- add-port s1 a qos=@q -- set interface a mtu_request=1400 -- --id=@q create qos type=linux-htb queues:1=@one -- --id=@one create queue "+
		"other-config:min-rate=1000000 other-config:max-rate=5000000 other-config:burst=800000 other-config:priority=3")
	equal(t, "linux-htb", queues(), "port=1,queue=1,min_rate=1000000,max_rate=5000000,burst=800000,priority=3\n")
	vsctl(t, "set qos a type=linux-hfsc")
	equal(t, "linux-hfsc", queues(), "port=1,queue=1,min_rate=1000000,max_rate=5000000\n")
	labtest.Eventually(t, "a word on what was left out", func() bool { return strings.Contains(daemon.Output(), "linux-hfsc queue's burst or priority") })
	cli(t, "add-queue s1 port=a,queue=2,burst=1M,priority=7")

	before := queues()
	contains(t, before, "port=1,queue=2,burst=1000000,priority=7\n")
	labtest.Check(t, lab.Delete("a"))
	labtest.Check(t, lab.Veth("a", "a-far", 1500))
	labtest.Eventually(t, "the queues and the MTU", func() bool { return queues() == before && sysfs(t, "a", "mtu") == "1400" })
}

func TestAUserNamespaceIsToldOnceOfSmallBuffers(t *testing.T) {
	t.Parallel()
	if labtest.Need(t, "tc"); !sealed(t) {
		return
	}
	if _, err := try(t, "unshare", "-rn", "true"); err != nil {
		labtest.Missing(t, "this machine forbids user namespaces")
	}
	limit, _ := try(t, "cat", "/proc/sys/net/core/wmem_max")
	want := 1
	if bytes, _ := strconv.Atoi(strings.TrimSpace(limit)); bytes >= 512<<20 {
		want = 0 // the remedy has been applied
	}
	log := run(t, "unshare", "-rn", "sh", "-ec", `ip link add name a type veth peer name b; tc qdisc add dev a root pfifo; tc qdisc add dev b root pfifo
		tagway daemon 2>&1 & until tagway show >/dev/null 2>&1; do sleep 0.05; done
		tagway add-switch s1 --port a --port b; kill $!; wait`)
	if got := strings.Count(log, "net.core.wmem_max=536870912"); got != want {
		t.Errorf("the remedy was given %d times, want %d:\n%s", got, want, log)
	}
}
