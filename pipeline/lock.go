package pipeline

import "runtime"

// A turn is what is special about the present holder of the lock.
type turn struct {
	atomic bool   // it must not let go
	author uint64 // for the watcher
}

// unlocked lets others have the lock while it calls f, unless the change is atomic.
func (p *Pipeline) unlocked(f func()) {
	mine := p.turn
	if !mine.atomic {
		p.turn = turn{}
		p.mu.Unlock()
		defer func() { p.mu.Lock(); p.turn = mine }()
	}
	f()
}

// stride is how many entries a long job handles before it lets frames through.
const stride = 256

// breathe lets a waiting worker have the lock, on every stride-th step of a job.
func (p *Pipeline) breathe(step int) {
	if step%stride == stride-1 {
		p.unlocked(runtime.Gosched)
	}
}
