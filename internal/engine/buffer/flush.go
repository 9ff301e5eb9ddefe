package buffer

import (
	"cmp"
	"slices"
)

// A Flush is the blocks that one checkpoint writes, in file order. Its steps
// run in the order given here, without Enter, while no other writer is at work
// and nothing else waits to be published.
type Flush struct {
	pool    *Pool
	files   []flushedFile
	txn     *Txn
	forUser bool
}

type flushedFile struct {
	*File
	frames []*frame
	grown  bool
}

// Flush gathers the dirty blocks of the files or, if txn is not nil, that bulk
// transaction's drafts; it must then be published before WriteInPlace.
func (p *Pool) Flush(files []*File, txn *Txn, forUser bool) *Flush {
	fl := &Flush{pool: p, txn: txn, forUser: forUser}
	for _, f := range files {
		each := flushedFile{File: f, grown: f.Blocks > f.durable}
		for _, n := range f.changed {
			each.frames = append(each.frames, f.arena.frame(f.table.live(n)))
		}
		if txn != nil {
			for _, d := range txn.drafts {
				if d.file == f {
					each.grown = d.resized && d.blocks > f.durable
					for _, c := range d.changes {
						each.frames = append(each.frames, c.frame)
					}
				}
			}
		}
		slices.SortFunc(each.frames, func(a, b *frame) int { return cmp.Compare(a.block, b.block) })
		fl.files = append(fl.files, each)
	}
	return fl
}

// Changes reports whether the flush changes a file's blocks.
func (fl *Flush) Changes(file *File) bool {
	return slices.ContainsFunc(fl.files, func(f flushedFile) bool { return f.File == file && (f.grown || len(f.frames) > 0) })
}

func (fl *Flush) write(sink Sink, added bool) error {
	w := &runWriter{sink: sink}
	for _, f := range fl.files {
		for _, each := range f.frames {
			if each.block >= f.durable == added && w.failure() == nil {
				w.add(f.File, each.block, f.arena.bytes(each.id))
			}
		}
	}
	return w.wait()
}

// WriteAdded durably writes the blocks that the files did not have at the last
// checkpoint. Nothing points at them yet, so they need no protection.
func (fl *Flush) WriteAdded() error {
	if fl.txn != nil && fl.txn.spills != nil {
		if err := fl.txn.spills.finish(); err != nil {
			return err
		}
	}
	if err := fl.write(deviceWriter(fl.forUser), true); err != nil {
		return err
	}
	for _, f := range fl.files {
		if f.grown {
			if err := f.Sync(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Images passes on the other blocks, whose old versions a torn write would
// destroy, so that they can be logged first.
func (fl *Flush) Images(sink Sink) error { return fl.write(sink, false) }

// WriteInPlace writes those blocks to their devices, without a sync.
func (fl *Flush) WriteInPlace() error { return fl.write(deviceWriter(fl.forUser), false) }

// Done marks all the blocks clean, once the devices are synced.
func (fl *Flush) Done() {
	p := fl.pool
	p.Exclusively(func() {
		for _, f := range fl.files {
			f.flushes.Add(1)
			for _, each := range f.frames {
				p.setState(each, fresh)
			}
			f.changed, f.durable = f.changed[:0], f.Blocks
		}
	})
	p.evictExcess()
}
