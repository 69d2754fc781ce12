package launch

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"tagway/internal/daemon"
)

// Mininet's examples run "controller", OpenFlow 1.0's reference learning switch,
// which no distribution ships. ovs-testcontroller can stand in, but given the
// choice it speaks 1.3, and then stops hearing of packets once a script has run
// del-flows. Held to 1.0, it would turn away switches that are set to 1.3. So a
// relay in front of it settles on 1.0 with each switch that has it.

const referenceScript = "#!/bin/sh\nexec tagway reference-controller \"$@\"\n"

// supplyController puts a "controller" in bin, if there is none and one can be had.
func supplyController(bin string) error {
	_, missing := exec.LookPath("controller")
	if _, err := exec.LookPath("ovs-testcontroller"); missing == nil || err != nil {
		return nil
	}
	return os.WriteFile(filepath.Join(bin, "controller"), []byte(referenceScript), 0o755)
}

// ReferenceController takes the reference controller's arguments, the last of
// which is ptcp:PORT, and serves on loopback until it is killed.
func ReferenceController(args []string) error {
	port, ok := strings.CutPrefix(args[len(args)-1], "ptcp:")
	if !ok {
		return errors.New("usage: controller [OPTION]... ptcp:PORT")
	}
	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", cmp.Or(port, "6653")))
	if err != nil {
		return err
	}
	defer listener.Close()
	dir, err := daemon.MakeRunDir(daemon.RunDir())
	if err != nil {
		return err
	}
	socket := filepath.Join(dir, fmt.Sprint("controller-", os.Getpid()))
	cmd := exec.Command("ovs-testcontroller", append(args[:len(args)-1], "--unixctl=none", "punix:"+socket)...)
	cmd.Stderr, cmd.SysProcAttr = os.Stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	ended, err := start(cmd, nil)
	if err != nil {
		return err
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go relay(conn, socket, ended)
		}
	}()
	return <-ended
}

func relay(sw net.Conn, socket string, ended <-chan error) {
	defer sw.Close()
	controller, err := awaitSocket(socket, ended)
	if err != nil {
		return
	}
	defer controller.Close()
	offer, answer := readHello(sw), readHello(controller)
	// The bitmap of versions follows the header and its own; bit 1 is OpenFlow 1.0.
	if len(offer) >= 16 && offer[15]&(1<<1) != 0 {
		offer = []byte{1, 0, 0, 8, 0, 0, 0, 0}
		answer = offer
	}
	go func() {
		_, _ = io.Copy(controller, io.MultiReader(bytes.NewReader(offer), sw))
		_ = controller.Close()
	}()
	_, _ = io.Copy(sw, io.MultiReader(bytes.NewReader(answer), controller))
}

// readHello returns a connection's first message, or as much of it as comes.
func readHello(conn net.Conn) []byte {
	header, _ := io.ReadAll(io.LimitReader(conn, 8))
	if len(header) < 8 {
		return header
	}
	body, _ := io.ReadAll(io.LimitReader(conn, int64(binary.BigEndian.Uint16(header[2:]))-8))
	return append(header, body...)
}
