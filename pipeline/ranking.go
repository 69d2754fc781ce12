package pipeline

// A ranking is a heap whose first item has the lowest rank, and whose items know their places.
type ranking[T interface{ place() *ranked }] []T

type ranked struct {
	rank int64
	at   int
}

func (r *ranked) place() *ranked { return r }

func (r ranking[T]) Len() int { return len(r) }

func (r ranking[T]) Less(i, j int) bool { return r[i].place().rank < r[j].place().rank }

func (r ranking[T]) Swap(i, j int) {
	r[i], r[j] = r[j], r[i]
	r[i].place().at, r[j].place().at = i, j
}

func (r *ranking[T]) Push(item any) {
	item.(T).place().at = len(*r)
	*r = append(*r, item.(T))
}

func (r *ranking[T]) Pop() any {
	last := &(*r)[len(*r)-1]
	item := *last
	*last, *r = *new(T), (*r)[:len(*r)-1]
	return item
}
