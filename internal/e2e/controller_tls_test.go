package e2e

import (
	"os"
	"strings"
	"testing"

	"tagway/internal/lab/labtest"
)

func TestTheControllerSpeaksTLS(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	labtest.Check(t, os.Chdir(t.TempDir()))
	for _, name := range []string{"sw", "ctl", "stranger"} {
		run(t, "openssl", strings.Fields("req -x509 -newkey ed25519 -nodes -subj /CN="+name+" -keyout "+name+".key -out "+name+".pem")...)
	}
	refused(t, "TLS needs a private key", "controller", "--certificate", "ctl.pem")
	const own = "private_key=ctl.key,certificate=ctl.pem,ca_cert=sw.pem"
	contains(t, tagway(t, mn(t, "--switch tagway,private_key=sw.key,certificate=sw.pem,ca_cert=ctl.pem --controller tagway,scheme=learning,"+own+" --test pingall")...), " 0% dropped")

	startDaemon(t)
	c := start(t, "tagway", strings.Fields("controller --private-key ctl.key --certificate ctl.pem --ca-cert sw.pem")...)
	logs := func(text string) {
		labtest.Eventually(t, text, func() bool { return strings.Contains(c.Output(), text) })
	}
	logs("listening")
	cli(t, "add-switch s1 --dpid 1 --controller ssl:"+builtInAt+" --private-key stranger.key --certificate stranger.pem --ca-cert ctl.pem")
	logs("the switch's certificate")
	cli(t, "add-switch s2 --dpid 2 --controller tcp:"+builtInAt)
	logs("does not look like a TLS handshake")
	cli(t, "add-switch s3 --dpid 3 --controller ssl:"+builtInAt+" --private-key sw.key --certificate sw.pem --ca-cert ctl.pem")
	if logs(`"switch joined" dpid=3`); strings.Count(c.Output(), "switch joined") != 1 {
		t.Errorf("a switch joined without the right certificate:\n%s", c.Output())
	}
}

func TestTheControllersLimitsReachTheUser(t *testing.T) {
	t.Parallel()
	if !sealed(t) {
		return
	}
	script := saved(t, "far.py", `
from mininet.topo import Topo
class Far(Topo):
    def build(self):
        self.addLink(self.addSwitch("s1"), self.addSwitch("s2"))
        self.addLink(self.addHost("h1"), "s1")
        self.addLink(self.addHost("h2"), "s2", port2=64)
topos = {"far": Far}
tests = {"ask": lambda net: net["h1"].cmd("ping -c 3 -W 1 10.0.0.2")}
`)
	contains(t, run(t, "sh", append([]string{"-c", `tagway "$@" 2>&1`, "sh"}, mn(t, "--custom "+script+" --topo far --controller tagway,scheme=pathls --test ask")...)...),
		"port 2:64 is above 63")
}
