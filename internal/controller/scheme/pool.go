package scheme

// A pool numbers keys from first to last. A key keeps its number while any plan
// holds it. Each space S is numbered on its own.
type pool[S, K comparable] struct {
	first, last uint32
	// rotate makes a freed number the last to be given again, by when no queue
	// holds a frame that carries it.
	rotate bool

	next   uint32 // counted from first
	leases map[within[S, K]]*lease
	taken  map[within[S, uint32]]bool
}

type within[S, K comparable] struct {
	space S
	key   K
}

type lease struct{ number, plans uint32 }

// everywhere is the space of numbers that are unique in the whole network.
type everywhere struct{}

// claim returns key's number, held until p is released, or false if none is left.
func (o *pool[S, K]) claim(p *Plan, space S, key K) (uint32, bool) {
	if o.leases == nil {
		o.leases, o.taken = map[within[S, K]]*lease{}, map[within[S, uint32]]bool{}
	}
	name := within[S, K]{space, key}
	l := o.leases[name]
	for i, size := uint32(0), o.last-o.first+1; l == nil; i++ {
		if i == size {
			return 0, false
		}
		if number := o.first + (o.next+i)%size; !o.taken[within[S, uint32]{space, number}] {
			l = &lease{number: number}
			o.leases[name], o.taken[within[S, uint32]{space, number}] = l, true
			if o.rotate {
				o.next = (o.next + i + 1) % size
			}
		}
	}
	l.plans++
	p.leases = append(p.leases, func() {
		if l.plans--; l.plans == 0 {
			delete(o.leases, name)
			delete(o.taken, within[S, uint32]{space, l.number})
		}
	})
	return l.number, true
}
