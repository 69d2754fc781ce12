package daemon

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime/debug"
	"strings"
	"time"
)

const (
	maxRequest  = 16 << 20  // bytes of JSON
	MaxText     = 256 << 20 // bytes of a command's text
	largeText   = 1 << 20   // its garbage is worth giving back at once
	requestTime = time.Minute
	outputChunk = 32 << 10
)

func (d *Daemon) accept(listener net.Listener, serve func(net.Conn)) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of descriptors, for one
			d.log.Warn("cannot accept a command", "error", err)
			time.Sleep(100 * time.Millisecond)
			continue
		}
		go serve(conn)
	}
}

func (d *Daemon) serve(conn net.Conn) {
	defer conn.Close()
	out := &replier{to: json.NewEncoder(conn)}
	_ = conn.SetReadDeadline(time.Now().Add(requestTime))
	r, err := readRequest(conn)
	if err == nil {
		err = d.checkNetwork(r.Network)
	}
	if err == nil && r.Op == "lease" {
		_ = conn.SetReadDeadline(time.Time{})
		d.serveLease(r.Lease, conn, out)
		return
	}
	answer := reply{Done: true}
	if err == nil {
		answer.Switches, err = d.handle(r, out)
	}
	if err != nil {
		answer = reply{Done: true, Error: err.Error()}
	}
	_ = out.send(answer)
	if r != nil && r.Length > largeText {
		debug.FreeOSMemory()
	}
}

func readRequest(conn io.Reader) (*request, error) {
	limited := &io.LimitedReader{R: conn, N: maxRequest}
	in := bufio.NewReader(limited)
	line, err := in.ReadBytes('\n')
	if err != nil {
		return nil, fmt.Errorf("a request is one line of at most %d MB: %w", maxRequest>>20, err)
	}
	var r request
	if err := json.Unmarshal(line, &r); err != nil {
		return nil, fmt.Errorf("malformed request: %w", err)
	}
	if r.Length < 0 || r.Length > MaxText {
		return nil, fmt.Errorf("the text is larger than %d MB: split it", MaxText>>20)
	}
	if r.Command != nil {
		limited.N = MaxText
		var text strings.Builder
		text.Grow(r.Length)
		if _, err := io.CopyN(&text, in, int64(r.Length)); err != nil {
			return nil, fmt.Errorf("the text was cut short: %w", err)
		}
		r.Command.Text = text.String()
	}
	return &r, nil
}

func (d *Daemon) handle(r *request, out *replier) ([]SwitchStatus, error) {
	switch {
	case r.Op == "ping":
		return nil, nil
	case r.Op == "show":
		return d.Show(r.Names...)
	case r.Op == "add-switch":
		return nil, d.addSwitches(r.Lease, r.Switches)
	case r.Op == "del-switch":
		return nil, d.DeleteSwitches(r.Names...)
	case r.Op == "del-leased":
		return nil, d.deleteLeased(func(string) bool { return true })
	case r.Op == "run" && r.Command != nil:
		return nil, d.run(r.Command, out)
	case len(r.Names) == 1:
		return nil, d.handleSwitch(r.Names[0], r)
	}
	return nil, unknownRequest(r.Op)
}

func (d *Daemon) handleSwitch(name string, r *request) error {
	switch {
	case r.Op == "add-port":
		return d.AddPorts(name, r.Ports...)
	case r.Op == "del-port":
		return d.DeletePorts(name, r.Args...)
	case r.Op == "mod-port" && len(r.Args) == 2:
		return d.modPort(name, r.Args[0], r.Args[1])
	case r.Op == "set-vlans" && len(r.Ports) == 1:
		return d.SetVLANs(name, r.Ports[0])
	case r.Op == "configure":
		if err := json.Unmarshal(r.Settings, new(SwitchConfig)); err != nil {
			return fmt.Errorf("malformed settings: %w", err)
		}
		return d.Configure(name, func(c *SwitchConfig) { _ = json.Unmarshal(r.Settings, c) })
	}
	return unknownRequest(r.Op)
}

func unknownRequest(op string) error {
	return fmt.Errorf("the daemon knows no request %q of this form: if tagway was upgraded, restart the daemon", op)
}

// A replier gathers a command's output and sends it in chunks.
type replier struct {
	to   *json.Encoder
	text []byte
}

func (r *replier) line(indent, text string) error {
	r.text = append(append(append(r.text, indent...), text...), '\n')
	if len(r.text) < outputChunk {
		return nil
	}
	return r.send(reply{})
}

func (r *replier) send(answer reply) error {
	answer.Output, r.text = string(r.text), r.text[:0]
	return r.to.Encode(answer)
}
