package dataplane_test

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"tagway/dataplane"
	"tagway/flow"
	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
)

func quickTree(priority uint16) *dataplane.STPConfig {
	return &dataplane.STPConfig{Priority: priority, HelloTime: 200 * time.Millisecond, MaxAge: 1500 * time.Millisecond, ForwardDelay: 400 * time.Millisecond}
}

// bridges makes standalone switches s0, s1 and so on, with these trees.
func bridges(t *testing.T, trees ...*dataplane.STPConfig) (all []*dataplane.Switch) {
	t.Helper()
	d, err := dataplane.New(dataplane.Options{Workers: 1})
	labtest.Check(t, err)
	t.Cleanup(d.Close)
	for i, tree := range trees {
		s, err := d.AddSwitch(fmt.Sprint("s", i), dataplane.SwitchOptions{})
		labtest.Check(t, err)
		s.Pipeline().SetFallback(true)
		labtest.Check(t, s.SetSTP(tree))
		all = append(all, s)
	}
	return all
}

func plug(t *testing.T, s *dataplane.Switch, specs ...dataplane.PortSpec) {
	t.Helper()
	_, err := s.AddPorts(specs...)
	labtest.Check(t, err)
}

// awaitRoles waits until the ports have these roles, and those that will forward do.
func awaitRoles(t *testing.T, s *dataplane.Switch, want string) {
	t.Helper()
	labtest.Eventually(t, s.Name()+" to have the roles "+want, func() bool {
		status, _ := s.STP()
		var roles []string
		for _, p := range status.Ports {
			desc, _ := s.Port(p.Number)
			if blocks := p.Role == "alternate" || p.Role == "disabled"; blocks && desc.STP == flow.STPBlocking || !blocks && desc.STP == flow.STPForwarding {
				roles = append(roles, p.Role)
			}
		}
		return strings.Join(roles, " ") == want
	})
}

func TestSpanningTreeRingCarriesEachFrameOnceAndHeals(t *testing.T) {
	t.Parallel()
	ring := bridges(t, quickTree(0), quickTree(1), quickTree(2))
	var mu sync.Mutex
	var heard []int
	var states []flow.STPState
	ring[2].SetListener(dataplane.Listener{PortStatus: func(_ flow.PortEvent, p flow.Port) {
		ring[2].STP() // a listener may call back
		mu.Lock()
		defer mu.Unlock()
		if p.Number == 3 {
			states = append(states, p.STP)
		}
	}})
	for i, s := range ring { // port 1 leads to the next switch, 2 to the one before, 3 to a host
		plug(t, s, dataplane.PortSpec{Name: fmt.Sprint("next", i), Kind: dataplane.Patch, Peer: fmt.Sprint("back", (i+1)%3)},
			dataplane.PortSpec{Name: fmt.Sprint("back", i), Kind: dataplane.Patch, Peer: fmt.Sprint("next", (i+2)%3)},
			dataplane.PortSpec{Name: fmt.Sprint("host", i), Kind: dataplane.Memory, Sink: func(frame []byte) {
				mu.Lock()
				defer mu.Unlock()
				if frame[12] == 0x88 {
					heard = append(heard, i)
				}
			}})
	}
	send := func(from int, to byte) (got []int) {
		labtest.Check(t, ring[from].Inject(3, append([]byte{2, 0, 0, 0, 0, to, 2, 0, 0, 0, 0, byte(from), 0x88, 0xb5}, make([]byte, 46)...)))
		mu.Lock()
		defer mu.Unlock()
		got, heard = slices.Sorted(slices.Values(heard)), nil
		return got
	}
	reaches := func(from int, to byte, want ...int) {
		t.Helper()
		labtest.Eventually(t, fmt.Sprintf("a frame from host %d to reach %v once", from, want), func() bool { return slices.Equal(send(from, to), want) })
	}
	const nobody = 9
	awaitRoles(t, ring[1], "designated root designated")
	awaitRoles(t, ring[2], "root alternate designated")
	reaches(0, nobody, 1, 2)
	reaches(2, nobody, 0, 1)
	labtest.Eventually(t, "host 2 to be learnt", func() bool { return send(2, nobody) != nil && slices.Equal(send(1, 2), []int{2}) })
	mu.Lock()
	if want := []flow.STPState{flow.STPBlocking, flow.STPListening, flow.STPLearning, flow.STPForwarding}; !slices.Equal(states, want) {
		t.Errorf("a new port's listener heard of states %v, want %v", states, want)
	}
	mu.Unlock()

	// Host 2 stays silent, so only a flush lets s1 find its new way.
	_, err := ring[0].ConfigurePort(2, flow.PortDown, flow.PortDown)
	labtest.Check(t, err)
	awaitRoles(t, ring[2], "disabled root designated")
	reaches(1, 2, 0, 2)

	_, err = ring[0].ConfigurePort(2, 0, flow.PortDown)
	labtest.Check(t, err)
	awaitRoles(t, ring[2], "root alternate designated")
	dear := quickTree(2)
	dear.Ports = map[string]dataplane.STPPortConfig{"next2": {Cost: 100}, "host2": {Disabled: true}}
	labtest.Check(t, ring[2].SetSTP(dear))
	awaitRoles(t, ring[2], "alternate root")
	reaches(0, nobody, 1, 2)

	if err := ring[2].SetSTP(&dataplane.STPConfig{HelloTime: time.Minute}); err == nil || !strings.Contains(err.Error(), "hello time") {
		t.Errorf("a hello time of a minute: %v", err)
	}
	labtest.Check(t, ring[2].SetSTP(nil))
	if _, on := ring[2].STP(); on || ring[2].Ports()[0].STP != flow.STPOff {
		t.Errorf("a stopped tree still has ports %v", ring[2].Ports())
	}
}

// The ring is s0, s1 and a bridge of the kernel's, with a host on s0 and one on the bridge.
func TestSpanningTreeWithTheLinuxBridge(t *testing.T) { withTheLinuxBridge(t, false) }

// The kernel knows only 802.1D-1998.
func TestRapidTreeWithTheLinuxBridge(t *testing.T) { withTheLinuxBridge(t, true) }

func withTheLinuxBridge(t *testing.T, rapid bool) {
	t.Parallel()
	ringWith := func(t *testing.T, priority uint16) (s []*dataplane.Switch, h1, h2 *lab.Host) {
		labtest.Need(t, "ip")
		h1, h2 = labtest.Host(t, 1), labtest.Host(t, 2)
		for _, link := range [][2]string{{"s0b", "bs0"}, {"s1b", "bs1"}, {"s0s1", "s1s0"}} {
			labtest.Check(t, lab.Veth(link[0], link[1], 1500))
		}
		// These timers, in hundredths of a second, are the kernel's shortest.
		for _, arguments := range []string{
			fmt.Sprint("add br0 up type bridge stp_state 1 hello_time 100 max_age 600 forward_delay 200 priority ", priority),
			"set bs0 master br0", "set bs1 master br0", "set p2 master br0",
		} {
			_, err := lab.Run(exec.Command("ip", strings.Fields("link "+arguments)...))
			labtest.Check(t, err)
		}
		slow := func(priority uint16) *dataplane.STPConfig { // the kernel sends a BPDU a second at most
			return &dataplane.STPConfig{Priority: priority, HelloTime: time.Second, MaxAge: 6 * time.Second, ForwardDelay: time.Second, Rapid: rapid,
				Ports: map[string]dataplane.STPPortConfig{"s1s0": {Cost: 2}}} // on the kernel's scale
		}
		s = bridges(t, slow(0x1000), slow(0x2000))
		plug(t, s[0], dataplane.PortSpec{Name: "s0b"}, dataplane.PortSpec{Name: "s0s1"}, dataplane.PortSpec{Name: h1.Port})
		plug(t, s[1], dataplane.PortSpec{Name: "s1b"}, dataplane.PortSpec{Name: "s1s0"})
		return s, h1, h2
	}
	await := func(t *testing.T, file, want string) {
		t.Helper()
		labtest.Eventually(t, fmt.Sprintf("the kernel's %s to be %s", file, want), func() bool {
			text, _ := os.ReadFile("/sys/class/net/br0/" + file)
			return strings.TrimSpace(string(text)) == want
		})
	}
	const forwarding, blocking = "3", "4"

	t.Run("Linux is the root", func(t *testing.T) {
		if t.Parallel(); !labtest.Sealed(t) {
			return
		}
		s, h1, h2 := ringWith(t, 0)
		awaitRoles(t, s[1], "root alternate")
		status, _ := s[1].STP()
		await(t, "bridge/bridge_id", status.Root)
		labtest.Check(t, h1.Reach(h2, 20*time.Second))
		labtest.Check(t, lab.SetUp("bs1", false))
		awaitRoles(t, s[1], "disabled root")
	})
	t.Run("tagway is the root", func(t *testing.T) {
		if t.Parallel(); !labtest.Sealed(t) {
			return
		}
		s, h1, h2 := ringWith(t, 0x8000)
		status, _ := s[0].STP()
		await(t, "bridge/root_id", status.Bridge)
		await(t, "bridge/forward_delay", "100")
		await(t, "brif/bs1/state", blocking)
		labtest.Check(t, h1.Reach(h2, 20*time.Second))
		labtest.Check(t, lab.SetUp("bs0", false))
		await(t, "brif/bs1/state", forwarding)
		await(t, "bridge/root_path_cost", "4")
		labtest.Check(t, h1.Reach(h2, 20*time.Second))
		await(t, "bridge/topology_change_detected", "0") // its notice was acknowledged
	})
}
