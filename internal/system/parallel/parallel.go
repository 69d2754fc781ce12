// Package parallel does many slow things at once, such as opening ports, which
// is nearly all waiting for the kernel.
package parallel

import (
	"cmp"
	"sync"
)

// Each calls do for every item, at most limit at once, since a wait in the
// kernel takes a thread. It returns when all the calls have.
func Each[T any](limit int, items []T, do func(T)) {
	_ = Try(limit, items, func(_ int, item T) error {
		do(item)
		return nil
	})
}

// Try is [Each] for work that can fail. A failure stops no other call, and the
// error is that of the earliest item in the list that failed.
func Try[T any](limit int, items []T, do func(i int, item T) error) error {
	errs := make([]error, len(items))
	turns := make(chan struct{}, limit)
	var running sync.WaitGroup
	for i, item := range items {
		turns <- struct{}{}
		running.Go(func() {
			errs[i] = do(i, item)
			<-turns
		})
	}
	running.Wait()
	return cmp.Or(errs...)
}
