package ports_test

import (
	"fmt"
	"log"
	"net"

	"golang.org/x/sys/unix"

	"tagway/ports"
)

// This sends one batch of an interface's frames back out of it. It needs CAP_NET_RAW.
func Example() {
	eth, err := net.InterfaceByName("veth0")
	if err != nil {
		log.Fatal(err)
	}
	port, err := ports.Open(eth.Index)
	if err != nil {
		log.Fatal(err)
	}
	defer port.Close()

	var batch ports.Batch
	var tally ports.Tally
	_, _ = unix.Poll([]unix.PollFd{{Fd: int32(port.FD()), Events: unix.POLLIN}}, 1000)
	port.Send(&batch, port.Receive(&batch, &tally), ports.Path{MTU: eth.MTU}, &tally)
	port.Release()
	fmt.Println(tally.Frames, "frames went back")
}

func ExampleOpen() {
	const loopback = 1
	_, err := ports.Open(loopback)
	fmt.Println(err)
	// Output: not an Ethernet interface
}
