package metrics

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

var started = time.Now()

// gcPercent reads what only runtime/metrics would give without setting it, at a cost to every start.
var gcPercent = sync.OnceValue(func() int {
	percent := debug.SetGCPercent(100)
	debug.SetGCPercent(percent)
	return percent
})

// AddRuntime adds the metrics that begin with go_.
func (p Page) AddRuntime() {
	gauge := func(name, help string, n uint64) { p.Add("go_"+name, help, Gauge, nil, float64(n)) }
	counter := func(name, help string, n uint64) { p.Add("go_"+name, help, Counter, nil, float64(n)) }
	threads, _ := runtime.ThreadCreateProfile(nil)
	p.Add("go_info", "The version of Go.", Gauge, Labels{"version": runtime.Version()}, 1)
	gauge("gc_gogc_percent", "GOGC.", uint64(gcPercent()))
	gauge("gc_gomemlimit_bytes", "GOMEMLIMIT.", uint64(debug.SetMemoryLimit(-1)))
	gauge("sched_gomaxprocs_threads", "GOMAXPROCS.", uint64(runtime.GOMAXPROCS(0)))
	gauge("goroutines", "Goroutines that exist.", uint64(runtime.NumGoroutine()))
	gauge("threads", "Threads that have been created.", uint64(threads))

	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	for name, n := range map[string]uint64{
		"alloc": m.Alloc, "sys": m.Sys, "next_gc": m.NextGC, "buck_hash_sys": m.BuckHashSys, "gc_sys": m.GCSys, "other_sys": m.OtherSys,
		"heap_alloc": m.HeapAlloc, "heap_idle": m.HeapIdle, "heap_inuse": m.HeapInuse, "heap_released": m.HeapReleased, "heap_sys": m.HeapSys,
		"mcache_inuse": m.MCacheInuse, "mcache_sys": m.MCacheSys, "mspan_inuse": m.MSpanInuse, "mspan_sys": m.MSpanSys,
		"stack_inuse": m.StackInuse, "stack_sys": m.StackSys,
	} {
		gauge("memstats_"+name+"_bytes", "As in runtime.MemStats.", n)
	}
	gauge("memstats_heap_objects", "Objects on the heap.", m.HeapObjects)
	counter("memstats_alloc_bytes_total", "Bytes allocated on the heap.", m.TotalAlloc)
	counter("memstats_mallocs_total", "Objects allocated on the heap.", m.Mallocs)
	counter("memstats_frees_total", "Objects freed.", m.Frees)
	p.Add("go_memstats_last_gc_time_seconds", "When the last collection ended, in Unix time.", Gauge, nil, float64(m.LastGC)/1e9)

	const pauses = "go_gc_duration_seconds"
	gc := debug.GCStats{PauseQuantiles: make([]time.Duration, 5)}
	debug.ReadGCStats(&gc)
	for i, pause := range gc.PauseQuantiles {
		p.Add(pauses, "The pauses of garbage collection.", summary, Labels{"quantile": fmt.Sprint(float64(i) / 4)}, pause.Seconds())
	}
	p[pauses].samples["_sum"], p[pauses].samples["_count"] = gc.PauseTotal.Seconds(), float64(gc.NumGC)
}

// AddProcess adds the metrics that begin with process_, but for any that the kernel does not give.
func (p Page) AddProcess() {
	add := func(name, help string, kind Kind, value float64) { p.Add("process_"+name, help, kind, nil, value) }
	add("start_time_seconds", "When the process started, in Unix time.", Gauge, float64(started.UnixMilli())/1000)
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) == nil {
		add("cpu_seconds_total", "Processor time, the kernel's included.", Counter, float64(usage.Utime.Nano()+usage.Stime.Nano())/1e9)
	}
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil {
		add("max_fds", "The limit on open files.", Gauge, float64(limit.Cur))
	}
	if syscall.Getrlimit(syscall.RLIMIT_AS, &limit) == nil {
		add("virtual_memory_max_bytes", "The limit on virtual memory.", Gauge, float64(limit.Cur))
	}
	if open, err := os.ReadDir("/proc/self/fd"); err == nil {
		add("open_fds", "Open files.", Gauge, float64(len(open)))
	}
	var virtual, resident int
	statm, _ := os.ReadFile("/proc/self/statm")
	if _, err := fmt.Sscan(string(statm), &virtual, &resident); err == nil {
		add("virtual_memory_bytes", "Virtual memory.", Gauge, float64(virtual*os.Getpagesize()))
		add("resident_memory_bytes", "Resident memory.", Gauge, float64(resident*os.Getpagesize()))
	}
	// The file has pairs of lines: names, and then their values.
	netstat, _ := os.ReadFile("/proc/self/net/netstat")
	for pair := range slices.Chunk(strings.Split(string(netstat), "\n"), 2) {
		names, values := strings.Fields(pair[0]), strings.Fields(pair[len(pair)-1])
		for column, name := range map[string]string{"InOctets": "receive", "OutOctets": "transmit"} {
			if i := slices.Index(names, column); i > 0 && i < len(values) && names[0] == "IpExt:" {
				n, _ := strconv.ParseFloat(values[i], 64)
				add("network_"+name+"_bytes_total", "IP traffic of the process's network namespace.", Counter, n)
			}
		}
	}
}
