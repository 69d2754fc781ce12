package ofagent_test

import (
	"fmt"
	"io"
	"log"
	"net"

	"tagway/dataplane"
	"tagway/ofagent"
)

// A switch listens for OpenFlow on loopback, and a minimal controller asks it who it is.
func Example() {
	plane, err := dataplane.New(dataplane.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer plane.Close()
	sw, err := plane.AddSwitch("s1", dataplane.SwitchOptions{})
	if err != nil {
		log.Fatal(err)
	}
	agent, err := ofagent.New(sw, ofagent.Config{DPID: 0x2a, FailMode: ofagent.Secure, Listeners: []string{"ptcp:0"}})
	if err != nil {
		log.Fatal(err)
	}
	defer agent.Close()

	controller, err := net.Dial("tcp", agent.Status().Targets[0].Address)
	if err != nil {
		log.Fatal(err)
	}
	defer controller.Close()
	const hello, featuresRequest = "\x04\x00\x00\x08\x00\x00\x00\x01", "\x04\x05\x00\x08\x00\x00\x00\x02"
	fmt.Fprint(controller, hello+featuresRequest)
	replies := make([]byte, 16+32) // its HELLO, and its features
	if _, err := io.ReadFull(controller, replies); err != nil {
		log.Fatal(err)
	}
	status := agent.Status().Targets[0]
	fmt.Printf("datapath %x speaks %v to a controller in the %s role\n", replies[24:32], status.Protocol, status.Role)
	// Output: datapath 000000000000002a speaks OpenFlow13 to a controller in the equal role
}
