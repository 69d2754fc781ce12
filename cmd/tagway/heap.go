package main

import (
	"os"
	"runtime/debug"
)

// keepHeapTight lets the heap grow by less than Go's usual 100% between
// collections, unless GOGC says otherwise. A daemon's heap is nearly all entries,
// and forwarding makes no garbage, so the usual would double what its tables take
// in order to save a few collections while they are loaded.
func keepHeapTight() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50)
	}
}
