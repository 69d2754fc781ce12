package ofagent

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"tagway/internal/live/journal"
)

// Config is everything that can be set on an [Agent]. The zero value is a
// standalone switch that nobody can reach.
type Config struct {
	DPID        uint64
	Description string    // what the description reply says of this datapath; its name by default
	Protocols   Protocols // for Controllers and Listeners
	FailMode    FailMode
	Buffers     Buffering

	// Controllers and Listeners hold targets as Open vSwitch writes them.
	// The agent calls tcp:HOST[:PORT], ssl:HOST[:PORT] and unix:PATH, and listens
	// on ptcp:[PORT][:IP], pssl:[PORT][:IP] and punix:PATH; without an IP, on
	// loopback. A listening target among Controllers is a listener like any other.
	Controllers, Listeners []string
	// Management and Snoop are the paths of the sockets that ovs-ofctl knows as
	// NAME.mgmt and NAME.snoop, or empty for none.
	Management, Snoop string
	TLS               TLS

	// PacketInRate is how many packet-ins a second each controller gets at most,
	// and PacketInBurst how many at once. Zero is no limit, and a second's worth.
	PacketInRate, PacketInBurst int
	// MaxBackoff is the longest pause between two calls to a controller; zero is one second.
	MaxBackoff time.Duration
	// Probe is how long a controller may be silent before it is sent an echo
	// request, and then how long it has to answer. Zero is five seconds, and a
	// negative time is for ever.
	Probe time.Duration

	// Logger and Changed are read by [New] only. Changed, if set, is called
	// when a controller comes, goes or changes role. It must not block, nor
	// call the agent.
	Logger  *slog.Logger
	Changed func()
	// Journal keeps the switch's events for the daemon's live page. Other programs leave it nil.
	Journal *journal.Journal
}

// TLS names the PEM files that ssl: and pssl: targets need.
type TLS struct {
	PrivateKey, Certificate string // the switch's own
	CACertificate           string // what must have signed the controller's certificate
}

// FailMode is what a switch does without a controller.
type FailMode uint8

// The modes.
const (
	Standalone FailMode = iota // be a learning switch
	Secure                     // go on with the entries as they are
)

// ParseFailMode reads "standalone" or "secure".
func ParseFailMode(name string) (FailMode, error) {
	for _, mode := range []FailMode{Standalone, Secure} {
		if strings.EqualFold(name, mode.String()) {
			return mode, nil
		}
	}
	return 0, fmt.Errorf("unknown fail mode %q: use secure or standalone", name)
}

// String returns the name that [ParseFailMode] reads.
func (m FailMode) String() string {
	if m == Secure {
		return "secure"
	}
	return "standalone"
}

// check refuses the settings that are wrong in themselves.
func (c *Config) check() error {
	switch {
	case c.Protocols&^allProtocols != 0:
		return errors.New("unknown protocols: " + protocolHint)
	case c.FailMode > Secure:
		return errors.New("the fail mode can be secure or standalone")
	case c.Buffers > BuffersNever:
		return errors.New("the buffer mode can be auto, always or never")
	case c.PacketInRate < 0 || c.PacketInBurst < 0:
		return errors.New("the packet-in rate and burst cannot be negative: use 0 for no limit")
	case c.MaxBackoff < 0:
		return errors.New("the pause between calls to a controller cannot be negative")
	}
	return nil
}

func (c Config) clone() Config {
	c.Controllers, c.Listeners = slices.Clone(c.Controllers), slices.Clone(c.Listeners)
	return c
}
