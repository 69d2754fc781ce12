package ovsdb

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

const (
	database   = "Open_vSwitch" // and the name of its root table
	maxMessage = 256 << 20
	answerTime = 30 * time.Second
)

// A message is JSON-RPC 1.0's request, notification or response.
type message struct {
	ID     json.RawMessage   `json:"id"`
	Method string            `json:"method"`
	Params []json.RawMessage `json:"params"`
	Result json.RawMessage   `json:"result"`
	Error  any               `json:"error"`
}

// A session is one connection to the database, with the replica that its monitor
// keeps. One goroutine reads; another may make one call at a time.
type session struct {
	conn    net.Conn
	answers chan message
	updated chan struct{}
	ended   chan struct{}
	err     error // why it ended

	mu sync.Mutex
	db replica
}

func newSession(conn net.Conn) *session {
	s := &session{conn: conn, answers: make(chan message, 1), updated: make(chan struct{}, 1), ended: make(chan struct{}), db: replica{}}
	for table := range knownColumns() {
		s.db[table] = map[string]row{}
	}
	return s
}

// open starts a session, and returns once the replica is whole.
func open(conn net.Conn) (*session, error) {
	s, requests := newSession(conn), map[string]any{}
	for table := range s.db {
		requests[table] = struct{}{} // all columns, so that those which are ignored can be named
	}
	go func() {
		s.err = s.read()
		_ = conn.Close()
		close(s.ended)
	}()
	if _, err := s.call("monitor", database, nil, requests); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *session) close() {
	_ = s.conn.Close()
	<-s.ended
}

func (s *session) read() error {
	limited := &io.LimitedReader{R: s.conn}
	for in := json.NewDecoder(limited); ; {
		limited.N = maxMessage
		var m message
		err := in.Decode(&m)
		switch {
		case limited.N == 0:
			return fmt.Errorf("a message is larger than %d MB", maxMessage>>20)
		case errors.Is(err, io.EOF):
			return errors.New("the server closed the connection")
		case err != nil:
		case m.Method == "echo":
			err = s.send(map[string]any{"id": m.ID, "result": m.Params, "error": nil})
		case m.Method == "update" && len(m.Params) == 2:
			err = s.update(m.Params[1])
		case m.Method == "":
			err = s.answer(m)
		}
		if err != nil {
			return err
		}
	}
}

func (s *session) answer(m message) error {
	// The first rows are applied here, or an update could overtake them.
	if string(m.ID) == `"monitor"` && m.Error == nil {
		if err := s.update(m.Result); err != nil {
			return err
		}
	}
	select {
	case s.answers <- m:
		return nil
	default:
		return errors.New("the server answered what was not asked")
	}
}

func (s *session) update(text json.RawMessage) error {
	var updates tableUpdates
	in := json.NewDecoder(bytes.NewReader(text))
	in.UseNumber()
	if err := in.Decode(&updates); err != nil {
		return fmt.Errorf("malformed update: %w", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.db.apply(updates); err != nil {
		s.db = nil // half a transaction must not be acted on
		return fmt.Errorf("malformed update: %w", err)
	}
	select {
	case s.updated <- struct{}{}:
	default:
	}
	return nil
}

// snapshot returns the replica as it is after some whole transaction, or nil if the session has failed.
func (s *session) snapshot() replica {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.db == nil {
		return nil
	}
	return s.db.clone()
}

// send writes a message in one call, which a net.Conn does not interleave with another.
func (s *session) send(m map[string]any) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(answerTime))
	return json.NewEncoder(s.conn).Encode(m)
}

// call makes a request, whose id is its method, and waits for the result.
func (s *session) call(method string, params ...any) (json.RawMessage, error) {
	if err := s.send(map[string]any{"id": method, "method": method, "params": append([]any{}, params...)}); err != nil {
		return nil, err
	}
	var m message
	select {
	case m = <-s.answers:
	case <-s.ended:
		if len(s.answers) == 0 {
			return nil, s.err
		}
		m = <-s.answers
	case <-time.After(answerTime):
		return nil, fmt.Errorf("no answer to %s in %v", method, answerTime)
	}
	if m.Error != nil || string(m.ID) != `"`+method+`"` {
		return nil, fmt.Errorf("%s was refused: %.200s", method, fmt.Sprint(m.Error))
	}
	return m.Result, nil
}

// errRefused is wrapped by transact's error when the session can go on.
var errRefused = errors.New("the database refused a transaction")

func (s *session) transact(operations []any) error {
	text, err := s.call("transact", append([]any{database}, operations...)...)
	if err != nil {
		return err
	}
	var results []struct{ Error, Details string }
	if err := json.Unmarshal(text, &results); err != nil {
		return fmt.Errorf("malformed result: %w", err)
	}
	for _, result := range results {
		if result.Error != "" {
			return fmt.Errorf("%w: %.80s: %.200s", errRefused, result.Error, result.Details)
		}
	}
	return nil
}
