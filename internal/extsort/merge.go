package extsort

import (
	"bytes"
	"io"
	"math"
	"math/bits"
)

// A merger merges sources with a tree of losers: one comparison for each level.
type merger struct {
	options Options
	depth   int // the length of the prefix that all keys share
	sources []source
	// heads are their current records; nil for one that has ended.
	heads [][]byte
	// tree[0] is the winner and the rest are the losers of their matches.
	// Reader i is the leaf at len(tree)+i.
	tree      []contender
	delivered bool
}

type contender struct {
	word   uint64
	reader int
}

func newMerger(options Options, depth int, sources []source) (source, error) {
	m := &merger{options: options, depth: depth, sources: sources, heads: make([][]byte, len(sources)), tree: make([]contender, len(sources))}
	for i := range sources {
		if err := m.advance(i); err != nil {
			return nil, err
		}
	}
	m.tree[0] = m.play(1)
	return m, nil
}

func (m *merger) advance(reader int) (err error) {
	if m.heads[reader], err = m.sources[reader].next(); err != nil && isEnd(err) {
		return nil
	}
	return err
}

// play returns the winner of the matches under a node.
func (m *merger) play(node int) contender {
	if node >= len(m.tree) {
		return m.contender(node - len(m.tree))
	}
	winner, loser := m.match(m.play(2*node), m.play(2*node+1))
	m.tree[node] = loser
	return winner
}

func (m *merger) contender(reader int) contender {
	record := m.heads[reader]
	if record == nil {
		return contender{math.MaxUint64, reader}
	}
	return contender{keyWord(m.options.key(record)[m.depth:]), reader}
}

// match returns the winner and then the loser. Unless their words tie, it takes
// no branch, which on unordered keys would be mispredicted half the time.
func (m *merger) match(a, b contender) (winner, loser contender) {
	_, swap := bits.Sub64(b.word, a.word, 0)
	if a.word == b.word && m.breakTie(b.reader, a.reader) {
		swap = 1
	}
	words, readers := (a.word^b.word)&-swap, (a.reader^b.reader)&-int(swap)
	return contender{a.word ^ words, a.reader ^ readers}, contender{b.word ^ words, b.reader ^ readers}
}

// breakTie lets the earlier run win between equal keys, for stability.
func (m *merger) breakTie(a, b int) bool {
	x, y := m.heads[a], m.heads[b]
	if x == nil || y == nil {
		return x != nil
	}
	if order := bytes.Compare(m.options.key(x)[m.depth:], m.options.key(y)[m.depth:]); order != 0 {
		return order < 0
	}
	return a < b
}

func (m *merger) next() ([]byte, error) {
	winner := m.tree[0]
	if m.delivered {
		if err := m.advance(winner.reader); err != nil {
			return nil, err
		}
		winner = m.contender(winner.reader)
		for node := (len(m.tree) + winner.reader) / 2; node > 0; node /= 2 {
			winner, m.tree[node] = m.match(winner, m.tree[node])
		}
		m.tree[0] = winner
	}
	m.delivered = true
	if record := m.heads[winner.reader]; record != nil {
		return record, nil
	}
	return nil, io.EOF
}
