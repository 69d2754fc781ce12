package dataplane

import (
	"container/heap"
	"time"
)

// A line holds the ports that wait for a worker, and shares the workers' time
// equally among the switches. Each switch has an account, which pays for the
// frames that enter by its ports, also in the switches that they reach next.
// The account that has had the least time goes first. Its own ports go in the
// order in which they came, so a frame that has been paid for is seen through.
type line struct {
	accounts accounts      // those with waiting ports
	clock    time.Duration // the most that any account had spent when its turn came
}

type account struct {
	spent       time.Duration
	first, last *port
	at          int // in line.accounts, while first is not nil
}

// A place is a port's standing with the workers.
type place struct {
	waiting bool // in the line, or to join it after this turn
	served  bool
	payer   *account
	behind  *port
}

const (
	// turnTime is about the longest that a turn may take, and so that a quiet switch waits for a busy one.
	turnTime = time.Millisecond
	// maxCharge keeps an account from paying much for a worker that lost its processor.
	maxCharge = 4 * turnTime
)

func (l *line) isEmpty() bool { return len(l.accounts) == 0 }

// join puts p in line at payer's expense, unless it is there.
func (l *line) join(p *port, payer *account) {
	already := p.place.waiting
	if p.place.waiting = true; already || p.place.served {
		return
	}
	p.place.payer = payer
	if payer.first == nil {
		payer.first = p
		payer.spent = max(payer.spent, l.clock-turnTime) // rest earns the next turn, and no more
		heap.Push(&l.accounts, payer)
	} else {
		payer.last.place.behind = p
	}
	payer.last = p
}

// next starts the turn of a port, of which there must be one.
func (l *line) next() *port {
	payer := l.accounts[0]
	p := payer.first
	if payer.first = p.place.behind; payer.first == nil {
		payer.last = nil
		heap.Pop(&l.accounts)
	}
	l.clock, p.place = max(l.clock, payer.spent), place{served: true, payer: payer}
	return p
}

// finish ends p's turn. The ports that it sent to go before it, while their frames are in the cache.
func (l *line) finish(p *port, took time.Duration, more bool, sentTo []*port) {
	payer := p.place.payer
	if payer.spent += min(took, maxCharge); payer.first != nil {
		heap.Fix(&l.accounts, payer.at)
	}
	for _, peer := range sentTo {
		l.join(peer, payer)
	}
	more = more || p.place.waiting
	if p.place = (place{}); more {
		l.join(p, payer)
	}
}

// accounts is a heap, by what they have spent.
type accounts []*account

func (h *accounts) Len() int           { return len(*h) }
func (h *accounts) Less(i, j int) bool { return (*h)[i].spent < (*h)[j].spent }

func (h *accounts) Swap(i, j int) {
	all := *h
	all[i], all[j] = all[j], all[i]
	all[i].at, all[j].at = i, j
}

func (h *accounts) Push(a any) {
	a.(*account).at = len(*h)
	*h = append(*h, a.(*account))
}

func (h *accounts) Pop() any {
	last := len(*h) - 1
	(*h)[last] = nil // or it would keep a closed switch in memory
	*h = (*h)[:last]
	return nil
}
