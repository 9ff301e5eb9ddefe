package pending

import (
	"bytes"
	"slices"
	"sync"
)

// A view that is much older than a table sees few of its nodes, and would have to pass
// over all the others at each search. Once that has cost as much as listing the ones
// that it sees, they are listed.
type sights struct {
	mu sync.Mutex
	// recent has the one last used at its end.
	recent []*sight
}

// A sight is what the views with one number see of a table.
type sight struct {
	seq    uint64
	passed int64
	listed bool
	nodes  []ref
}

const (
	// passLimit is how many nodes a search passes over before it asks for a sight.
	passLimit  = 16
	keptSights = 256
)

// seen returns the nodes that a view sees, in order, if they are worth listing by now.
func (t *Table) seen(seq uint64) ([]ref, bool) {
	all := &t.sights
	all.mu.Lock()
	defer all.mu.Unlock()
	s := &sight{seq: seq}
	if i := slices.IndexFunc(all.recent, func(s *sight) bool { return s.seq == seq }); i >= 0 {
		s = all.recent[i]
		all.recent = slices.Delete(all.recent, i, i+1)
	} else if len(all.recent) == keptSights {
		all.recent = slices.Delete(all.recent, 0, 1)
	}
	all.recent = append(all.recent, s)
	s.passed += passLimit
	if !s.listed && s.passed > t.keys.Load() {
		s.listed = true
		for node := t.next(head, 0); node != 0; node = t.next(node, 0) {
			if _, ok := t.entry(node, seq); ok {
				s.nodes = append(s.nodes, node)
			}
		}
	}
	return s.nodes, s.listed
}

// forget drops the sights of numbers that are about to be used again.
func (all *sights) forget(from uint64) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.recent = slices.DeleteFunc(all.recent, func(s *sight) bool { return s.seq >= from })
}

// nearestSeen returns the first node from one on, in a direction, that a view sees.
func (t *Table) nearestSeen(node ref, seq uint64, backward bool) (ref, Entry) {
	for passed := 1; node != 0 && node != head; passed++ {
		if e, ok := t.entry(node, seq); ok {
			return node, e
		}
		if passed%passLimit == 0 {
			if nodes, listed := t.seen(seq); listed {
				node = t.beside(nodes, node, backward)
				continue
			}
		}
		if backward {
			node, _ = t.search(t.key(node), nil)
		} else {
			node = t.next(node, 0)
		}
	}
	return 0, Entry{}
}

// beside returns which of some nodes comes next to another in a direction, or 0.
func (t *Table) beside(nodes []ref, node ref, backward bool) ref {
	at, _ := slices.BinarySearchFunc(nodes, t.key(node), func(n ref, key []byte) int { return bytes.Compare(t.key(n), key) })
	if backward {
		at--
	}
	if at < 0 || at == len(nodes) {
		return 0
	}
	return nodes[at]
}
