package extfh

import "github.com/zvsam-go/engine/internal/batch/cobol/step"

// In the load of a KSDS with no indexes, a WRITE cannot be refused if its key ascends
// and its length is that of the one before. The C side can tell that much, so it gathers
// such records and hands them over together, before any other statement on the file, any
// OPEN and any COMMIT. A load is kept only as a whole, so a crash loses no more by it.

// gatherWritesAfter is the length of a load from which that pays.
const gatherWritesAfter = 32

// An Ascent tells whether one value of a key, as the program holds it, is above another.
type Ascent struct {
	Offset int
	// Ranks has, for each byte of the key, what each of its values is stored as.
	Ranks [][256]byte
}

// Ascent may follow a successful WRITE. It returns nil unless later ones may be gathered.
func (f *File) Ascent() *Ascent {
	c, isCluster := f.records.(*clusterFile)
	if !isCluster || c.loader == nil || c.loaded < gatherWritesAfter {
		return nil
	}
	layoutVaries := f.translator != nil && f.translator.ofProgram != nil
	if !c.local || len(c.indexed) > 0 || f.description.Organization != Indexed || layoutVaries {
		return nil
	}
	if c.ascent == nil {
		c.ascent = f.newAscent()
	}
	return c.ascent
}

func (f *File) newAscent() *Ascent {
	key := &f.description.Keys[0]
	a := &Ascent{Offset: key.Offset, Ranks: make([][256]byte, key.Length)}
	area := make([]byte, key.Offset+key.Length)
	for value := range 256 {
		for i := range key.Length {
			area[key.Offset+i] = byte(value)
		}
		stored := area
		if t := f.translator; t != nil {
			t.storeKey(key, area)
			stored = t.stored
		}
		for i, rank := range key.in(stored) {
			a.Ranks[i][value] = rank
		}
	}
	return a
}

// WriteGathered writes records of one length, whose WRITEs have had status 00. If it
// cannot, every later statement on the file fails.
func (f *File) WriteGathered(records []byte, length int) {
	c, isCluster := f.records.(*clusterFile)
	if !isCluster || len(records) == 0 {
		return
	}
	var record []byte
	for ; len(records) > 0; records = records[length:] {
		record = records[:length]
		if t := f.translator; t != nil {
			t.ToData.Record(t.stored, record, t.layout, step.Span{End: length})
			record = t.stored[:length]
		}
		if err := c.loader.Add(record); err != nil {
			c.loseLoad(err)
			return
		}
	}
	c.highest = append(c.highest[:0], c.orders[0].in(record)...)
}
