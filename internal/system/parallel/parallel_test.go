package parallel

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestEachRunsAsManyAtOnceAsTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var begun, sum atomic.Int64
		gate := make(chan struct{})
		go Each(3, []int64{1, 2, 3, 4, 5}, func(n int64) {
			begun.Add(1)
			<-gate
			sum.Add(n)
		})
		synctest.Wait()
		if begun.Load() != 3 {
			t.Errorf("%d calls at once, want 3", begun.Load())
		}
		close(gate)
		synctest.Wait()
		if sum.Load() != 15 {
			t.Errorf("the items done add up to %d, want 15", sum.Load())
		}
	})
}

func TestTryDoesEveryItemAndReturnsTheEarliestError(t *testing.T) {
	early, late := errors.New("early"), errors.New("late")
	items := []error{nil, early, late, nil}
	done, lateDone := make([]bool, len(items)), make(chan struct{})
	err := Try(len(items), items, func(i int, item error) error {
		switch i {
		case 1:
			<-lateDone
		case 2:
			defer close(lateDone)
		}
		done[i] = true
		return item
	})
	if !errors.Is(err, early) || slices.Contains(done, false) {
		t.Errorf("got %v with %v done, want early with all done", err, done)
	}
}
