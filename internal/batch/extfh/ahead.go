package extfh

import "slices"

// A call from C costs as much as a READ NEXT. So where nothing can change a file's
// records, a run of READ NEXTs has the following ones read into a buffer, from which
// the C side serves them. Before any other statement on the file, and before any OPEN,
// it gives back those that the program has not taken.

// readAheadAfter is the length of a run from which that pays.
const readAheadAfter = 16

// readAhead is what a file must know to take back records.
type readAhead struct {
	// run counts the successful READ NEXTs in a row.
	run int
	// keys has the primary key before each record that was last read ahead.
	keys []byte
}

// ReadAhead may follow a READ NEXT. It reads the next records, as far as each has
// status 00, into areas of the file's longest record, and returns how many it read.
// It reads no more than the run so far, so that a short browse wastes little.
func (f *File) ReadAhead(areas []byte, lengths []int32) (count int) {
	c, isCluster := f.records.(*clusterFile)
	if !isCluster || c.ahead.run < readAheadAfter {
		return 0
	}
	d, a := &f.description, &c.ahead
	limit := min(a.run, len(lengths), len(areas)/d.MaxRecord)
	if limit == 0 || !c.standsStill() {
		a.run = 0
		return 0
	}
	cursor := c.orders[c.reference].cursor
	a.keys = a.keys[:0]
	for ; count < limit; count++ {
		if !cursor.Next() || !f.present(areas[count*d.MaxRecord:], cursor.Record()) {
			// The READ that gets this far will find its status for itself.
			c.place, a.run = atPrimary, 0
			return count
		}
		lengths[count] = int32(len(cursor.Record()))
		a.keys = append(a.keys, c.primary...)
		c.arrive()
	}
	c.place = atCursor
	a.run = min(a.run+count, len(lengths))
	return count
}

// present puts a record in an area as the program must see it, if its status is 00.
func (f *File) present(area, record []byte) bool {
	switch t := f.translator; {
	case len(record) < f.description.MinRecord || len(record) > f.description.MaxRecord:
		return false
	case t != nil:
		return t.translate(t.ToProgram, t.ofData, area, record) == nil
	}
	copy(area, record)
	return true
}

// standsStill reports whether the following records are beyond change, and a READ of
// one sets nothing but the record area.
func (c *clusterFile) standsStill() bool {
	o := &c.orders[c.reference]
	return c.local && o.isBase && !o.Suppress && c.description.Organization != Relative &&
		!slices.ContainsFunc(c.handler.sharers(c.sphere), func(other *clusterFile) bool { return other.mode != Input })
}

// GiveBack undoes the reading of the last count records of a ReadAhead.
func (f *File) GiveBack(count int) {
	if c, isCluster := f.records.(*clusterFile); isCluster && count > 0 {
		copy(c.primary, c.ahead.keys[len(c.ahead.keys)-count*len(c.primary):])
		c.place, c.ahead.run = atPrimary, 0
	}
}
