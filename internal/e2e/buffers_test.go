package e2e

import "testing"

func TestBufferModeReachesTheSwitch(t *testing.T) {
	if !sealed(t) {
		return
	}
	refused(t, "use auto, always or never", "exec", "--buffers", "some", "--", "true")
	contains(t, tagway(t, "exec", "--buffers", "never", "--", "sh", "-c", "ovs-vsctl add-br s1 && ovs-ofctl show s1"), "n_buffers:0")

	startDaemon(t, "--buffers", "always")
	tagway(t, "add-switch", "a")
	tagway(t, "add-switch", "b", "--buffers", "auto")
	contains(t, tagway(t, "show", "--json", "a"), `"buffers": "always"`)
	contains(t, tagway(t, "show", "--json", "b"), `"buffers": "auto"`)
	tagway(t, "set-controller", "b", "--buffers", "never")
	contains(t, run(t, "ovs-ofctl", "show", "b"), "n_buffers:0")
	contains(t, mininet(t, `
from tagway.mininet import TagwaySwitch
switch = TagwaySwitch("s7", buffers="never")
switch.start([])
print(switch.dpctl("show"))
switch.stop()
`), "n_buffers:0")
}
