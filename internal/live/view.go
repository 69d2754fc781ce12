package live

import (
	"sync"
	"time"
)

// A View answers for one daemon, and keeps between questions what is slow to
// find or needed for rates. It is safe for concurrent use.
type View struct {
	started    time.Time
	neighbours neighbours

	mu        sync.Mutex // one scan of a table at a time, however many ask
	histories map[subject]*history
}

// NewView returns the view of a daemon that starts now.
func NewView() *View { return &View{started: time.Now(), histories: map[subject]*history{}} }
