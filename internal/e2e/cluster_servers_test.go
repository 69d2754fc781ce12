package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
)

// clusterAccounts gives the seal an /etc of its own, with the user who logs in
// to the servers, and makes the bridge that joins them. The script's machine is 192.0.2.1.
const clusterAccounts = `set -e
mkdir -p /tmp/etc/upper /tmp/etc/work /run/home/.ssh
mount -t overlay overlay -o lowerdir=/etc,upperdir=/tmp/etc/upper,workdir=/tmp/etc/work /etc
mount -t tmpfs tmpfs /var/log
mount -t tmpfs tmpfs /var/lib/sudo
mount -t tmpfs tmpfs /dev/net && mknod -m 666 /dev/net/tun c 10 200 # as udev has it: ssh opens it as the user
echo 'student:x:42042:42042::/run/home:/bin/sh' >>/etc/passwd
echo 'student:*:20000::::::' >>/etc/shadow
echo 'student:x:42042:' >>/etc/group
echo 'student ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/student
rm -f /etc/hosts
printf '127.0.0.1 localhost %s\n192.0.2.11 a\n192.0.2.12 b\n192.0.2.13 c\n' "$(hostname)" >/etc/hosts
sed -i 's/^hosts:.*/hosts: files/' /etc/nsswitch.conf
cd /run/home
ssh-keygen -q -t ed25519 -N '' -f host_key
ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519
cp .ssh/id_ed25519.pub .ssh/authorized_keys
echo "* $(cat host_key.pub)" >.ssh/known_hosts
echo 'KexAlgorithms curve25519-sha256' >.ssh/config # a tenth of the default's time
chown -R student:student . && chown root host_key && chmod -R go-w .
ip link add lan mtu $1 up type bridge
ip address add 192.0.2.1/24 dev lan`

// serverBoot is a server's first process. Its arguments are its name and its tagway.
const serverBoot = `set -e
hostname $1
mount -t tmpfs tmpfs /usr/local/bin
touch /usr/local/bin/tagway && mount --bind $2 /usr/local/bin/tagway
[ ! -e /usr/bin/tagway ] || mount --bind /dev/null /usr/bin/tagway
mount -t tmpfs tmpfs /tmp
mkdir /tmp/home && mount --bind /run/home /tmp/home
mount -t tmpfs -o mode=755 tmpfs /run
mkdir /run/sshd /run/home && mount --move /tmp/home /run/home
mount -t sysfs sysfs /sys
ip link set lo up
/usr/sbin/sshd -f /dev/null -h /run/home/host_key -o PermitTunnel=yes -o UsePAM=yes -o PrintLastLog=no
until ss -ltn | grep -q :22; do sleep 0.05; done
echo ready
exec sh -c 'while :; do sleep 1000; done' # which reaps orphans`

// A server is a machine made of network, mount, PID and UTS namespaces, with Debian's sshd.
type server struct {
	name  string
	first *lab.Process
}

// startServers starts a, b and c on a network with that MTU.
func startServers(t *testing.T, mtu int) (a, b, c server) {
	t.Helper()
	labtest.Need(t, "sshd", "ssh", "ssh-keygen", "sudo", "unshare", "nsenter", "mn")
	if users, _ := os.ReadFile("/proc/self/uid_map"); !strings.Contains(string(users), "4294967295") {
		labtest.Missing(t, "sshd and sudo need the machine's root, not a user namespace's")
	}
	run(t, "sh", "-c", clusterAccounts, "sh", fmt.Sprint(mtu))
	labtest.Check(t, os.Setenv("HOME", "/tmp")) //nolint:usetesting // a sealed test has the process to itself
	labtest.Check(t, os.Setenv("SUDO_USER", "student"))
	binary, err := exec.LookPath("tagway")
	labtest.Check(t, err)
	var all []server
	boot := saved(t, "boot", serverBoot)
	for i, name := range []string{"a", "b", "c"} {
		s := server{name, start(t, "unshare", "-nmpuf", "--kill-child", "--mount-proc", "sh", boot, name, binary)}
		labtest.Eventually(t, "sshd to listen", func() bool { return strings.Contains(s.first.Output(), "ready") })
		run(t, "sh", "-c", fmt.Sprintf("ip link add to-%s mtu %d up master lan type veth peer name eth0 mtu %[2]d netns %d", name, mtu, s.first.Pid))
		s.run(t, fmt.Sprintf("ip address add 192.0.2.%d/24 dev eth0 && ip link set eth0 up", 11+i))
		all = append(all, s)
	}
	return all[0], all[1], all[2]
}

// run runs shell text that must succeed, as root on the server.
func (s server) run(t *testing.T, text string) string {
	t.Helper()
	pid := fmt.Sprint(s.first.Pid)
	return run(t, "nsenter", "-t", pid, "-n", "-m", "-u", "--pid=/proc/"+pid+"/ns/pid_for_children", "sh", "-c", text)
}

// nothingLeftOn waits until the servers and the script's machine are as they began.
func nothingLeftOn(t *testing.T, servers ...server) {
	t.Helper()
	const look = `find /run/tagway /run/openvswitch -mindepth 1 ! -path '*/python-*' 2>/dev/null
		ls /sys/class/net | grep -vE '^(lo|eth0|lan|to-.)$'
		ps -o stat=,args= -p "$(pgrep -d, --ns $$ --nslist pid .)" | grep -v '^Z' |
			grep -E 'mininet[:]|tagway (daemo[n]|controlle[r]|cluste[r])|tagway[.]_|studen[t]|iperf[3]'; true`
	var left string
	defer func() {
		if left != "" {
			t.Log("left behind:\n" + left)
		}
	}()
	labtest.Eventually(t, "everything to go", func() bool {
		left = run(t, "sh", "-c", look)
		for _, s := range servers {
			left += s.run(t, look)
		}
		return left == ""
	})
}
