package controller

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"
)

// accept has attend serve each connection to l, and returns when all have ended.
// It closes them, and l, when ctx ends.
func accept(ctx context.Context, l net.Listener, log *slog.Logger, attend func(context.Context, net.Conn) error) error {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(ctx, func() { _ = l.Close() })
	for {
		conn, err := l.Accept()
		switch {
		case err == nil:
			running.Go(func() {
				defer hangUp(conn)
				defer context.AfterFunc(ctx, func() { hangUp(conn) })()
				if err := attend(ctx, conn); err != nil && !wentAway(err) {
					log.Warn("refused a connection", "from", conn.RemoteAddr(), "error", err)
				}
			})
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default: // such as a lack of descriptors, which passes
			log.Warn("cannot accept a switch", "error", err)
			time.Sleep(100 * time.Millisecond)
		}
	}
}

// wentAway reports whether a peer left without a word, having perhaps only looked
// whether the port is open. A TLS alert is a word.
func wentAway(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return errors.Is(err, io.EOF) || ok && op.Op != "remote error"
}

// hangUp closes a connection at once. TLS would first wait to say goodbye.
func hangUp(conn net.Conn) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	_ = conn.Close()
}
