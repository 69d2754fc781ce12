package dataplane

import "time"

// A bucket is a token bucket that may go into debt, so that a super-frame
// larger than its depth passes too, and is paid for afterwards. With a rate of
// 0 it is always ready.
type bucket struct {
	rate, depth, tokens float64 // the rate is per second
	filled              time.Time
}

// set changes the limits. A new bucket starts full.
func (b *bucket) set(rate, depth float64) {
	if b.rate == 0 {
		b.tokens = depth
	}
	b.rate, b.depth, b.tokens = rate, depth, min(b.tokens, depth)
}

func (b *bucket) fill(now time.Time) {
	if now.After(b.filled) { // workers' clocks are read at different moments
		b.tokens = min(b.depth, b.tokens+b.rate*now.Sub(b.filled).Seconds())
		b.filled = now
	}
}

func (b *bucket) ready() bool { return b.rate == 0 || b.tokens > 0 }

func (b *bucket) take(n uint64) { b.tokens -= float64(n) }

// wait returns how long it is until the bucket is ready.
func (b *bucket) wait() time.Duration {
	if b.ready() {
		return 0
	}
	return time.Duration(-b.tokens/b.rate*float64(time.Second)) + 1
}
