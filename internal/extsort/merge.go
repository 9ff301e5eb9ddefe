package extsort

import (
	"bytes"
	"io"
	"math"
)

// A merger merges runs with a tree of losers: one comparison for each level.
type merger struct {
	options Options
	depth   int // the length of the prefix that all keys share
	readers []runReader
	// tree[0] is the winner and the rest are the losers of their matches.
	// Reader i is the leaf at len(tree)+i.
	tree      []contender
	delivered bool
}

type contender struct {
	word   uint64
	reader int
}

func newMerger(options Options, depth, width, bufferSize int) *merger {
	m := &merger{options: options, depth: depth, readers: make([]runReader, width)}
	for i := range m.readers {
		m.readers[i].buffer = make([]byte, bufferSize)
	}
	return m
}

func (m *merger) start(file *runFile, runs []run) error {
	for i, r := range runs {
		m.readers[i] = runReader{file: file, unread: r, buffer: m.readers[i].buffer}
		if err := m.readers[i].advance(); err != nil {
			return err
		}
	}
	m.tree, m.delivered = make([]contender, len(runs)), false
	m.tree[0] = m.play(1)
	return nil
}

// play returns the winner of the matches under a node.
func (m *merger) play(node int) contender {
	if node >= len(m.tree) {
		return m.contender(node - len(m.tree))
	}
	winner, loser := m.play(2*node), m.play(2*node+1)
	if m.before(loser, winner) {
		winner, loser = loser, winner
	}
	m.tree[node] = loser
	return winner
}

func (m *merger) contender(reader int) contender {
	record := m.readers[reader].record
	if record == nil {
		return contender{math.MaxUint64, reader}
	}
	return contender{keyWord(m.options.key(record)[m.depth:]), reader}
}

func (m *merger) before(a, b contender) bool {
	if a.word != b.word {
		return a.word < b.word
	}
	return m.breakTie(a.reader, b.reader)
}

// breakTie lets the earlier run win between equal keys, for stability.
func (m *merger) breakTie(a, b int) bool {
	x, y := m.readers[a].record, m.readers[b].record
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
		if err := m.readers[winner.reader].advance(); err != nil {
			return nil, err
		}
		winner = m.contender(winner.reader)
		for node := (len(m.tree) + winner.reader) / 2; node > 0; node /= 2 {
			if m.before(m.tree[node], winner) {
				winner, m.tree[node] = m.tree[node], winner
			}
		}
		m.tree[0] = winner
	}
	m.delivered = true
	if record := m.readers[winner.reader].record; record != nil {
		return record, nil
	}
	return nil, io.EOF
}
