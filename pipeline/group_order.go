package pipeline

import "tagway/flow"

// AddGroups adds groups that may lead to each other, whatever their order.
// If one is refused, failed is its index.
func (tx *Tx) AddGroups(groups []flow.Group) (failed int, err error) {
	ids, uses := make([]uint32, len(groups)), make([][]uint32, len(groups))
	for i, from := range groups {
		g, err := compileGroup(from)
		if err != nil {
			return i, err
		}
		ids[i], uses[i] = g.ID, g.uses
	}
	for _, i := range usedFirst(ids, uses) {
		if err := tx.AddGroup(groups[i]); err != nil {
			return i, err
		}
	}
	return 0, nil
}

// usedFirst returns the indexes of groups in order, except that each comes
// after those that it uses. That is an order in which they can be added.
func usedFirst(ids []uint32, uses [][]uint32) (order []int) {
	index := make(map[uint32]int, len(ids))
	for i := len(ids) - 1; i >= 0; i-- {
		index[ids[i]] = i
	}
	seen := make([]bool, len(ids))
	var visit func(int)
	visit = func(i int) {
		if seen[i] {
			return
		}
		seen[i] = true
		for _, id := range uses[i] {
			if used, ok := index[id]; ok {
				visit(used)
			}
		}
		order = append(order, i)
	}
	for i := range ids {
		visit(i)
	}
	return order
}
