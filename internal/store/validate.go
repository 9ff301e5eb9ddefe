package store

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Block geometry that a definition has to fit. Package block asserts that its
// layouts agree.
const (
	MinBlockSize = 512
	MaxBlockSize = 16 << 20
	// BlockOverhead is a block's header, footer, one record pointer and the
	// pointer that ends the list.
	BlockOverhead = 41 + 4 + 4 + 4
	// SegmentOverhead is the SPX and RLF of a first segment.
	SegmentOverhead = 13 + 4
	// MaxNotes bounds what one cluster's prefix block holds of code page,
	// attributes and paths.
	MaxNotes = 2400

	defaultBlockSize = 4096
	recordsPerBlock  = 255
)

// NormalizeName returns a data set name in upper case, or says what is wrong
// with it. A valid name is safe as a file name.
func NormalizeName(name string) (string, error) {
	const rule = "a name is up to 44 characters of dot-separated qualifiers, each 1 to 8 letters, digits or @#$-, not starting with a digit or hyphen"
	if len(name) > 44 {
		return "", Errorf(InvalidParameter, "name %.50q is too long; %s", name, rule)
	}
	for qualifier := range strings.SplitSeq(name, ".") {
		if len(qualifier) < 1 || len(qualifier) > 8 {
			return "", Errorf(InvalidParameter, "qualifier %q of name %q has %d characters; %s", qualifier, name, len(qualifier), rule)
		}
		for i, c := range qualifier {
			letter := c >= 'A' && c <= 'Z' || c >= 'a' && c <= 'z' || c == '@' || c == '#' || c == '$'
			if inner := c >= '0' && c <= '9' || c == '-'; !letter && (i == 0 || !inner) {
				return "", Errorf(InvalidParameter, "name %q has %q where it is not allowed; %s", name, c, rule)
			}
		}
	}
	return strings.ToUpper(name), nil
}

// Normalize fills in defaults and refuses a definition that cannot work.
func (d *Definition) Normalize() error {
	if len(d.Indexes) > MaxIndexes {
		return invalid("%d alternate indexes are more than the limit of %d", len(d.Indexes), MaxIndexes)
	}
	if err := d.normalizeNames(); err != nil {
		return err
	}
	if err := d.normalizeBase(); err != nil {
		return err
	}
	for i := range d.Indexes {
		x := &d.Indexes[i]
		if err := d.normalizeIndex(x); err != nil {
			return fmt.Errorf("index %s: %w", x.Name, err)
		}
	}
	return nil
}

func invalid(format string, args ...any) error { return Errorf(InvalidParameter, format, args...) }

func (d *Definition) normalizeNames() error {
	names := []*string{&d.Name}
	for i := range d.Paths {
		names = append(names, &d.Paths[i].Name)
	}
	for i := range d.Indexes {
		names = append(names, &d.Indexes[i].Name)
		for j := range d.Indexes[i].Paths {
			names = append(names, &d.Indexes[i].Paths[j].Name)
		}
	}
	seen := map[string]bool{}
	for _, name := range names {
		upper, err := NormalizeName(*name)
		if err != nil {
			return err
		}
		if seen[upper] {
			return invalid("the name %s is used twice; give the cluster, each index and each path its own", upper)
		}
		*name, seen[upper] = upper, true
	}
	return nil
}

func (d *Definition) normalizeBase() error {
	if d.Organization > LDS {
		return invalid("organisation %d is unknown", d.Organization)
	}
	if d.Organization != KSDS && (d.KeyLength != 0 || d.KeyOffset != 0) {
		return invalid("only a KSDS has a key; remove the key or change the organisation")
	}
	if d.Organization == LDS {
		if d.Variable || d.Spanned || d.RecordSize != 0 && d.RecordSize != PageSize || d.BlockSize != 0 && d.BlockSize != PageSize {
			return invalid("an LDS has no records and its blocks are %d bytes; remove the record size, format and block size", PageSize)
		}
		d.RecordSize, d.BlockSize = PageSize, PageSize
	}
	if d.RecordSize < 1 || d.RecordSize > MaxRecordSize {
		return invalid("record size %d is outside 1 to %d", d.RecordSize, MaxRecordSize)
	}
	if d.Organization == KSDS {
		if err := checkKey(d.KeyOffset, d.KeyLength, d.RecordSize); err != nil {
			return err
		}
	}
	if d.BlockSize == 0 {
		d.BlockSize = d.chooseBlockSize()
	}
	if err := d.Layout.normalize(d.PrimaryKeyLength()); err != nil {
		return err
	}
	if err := d.checkFit(); err != nil {
		return err
	}
	return checkNotes(d.CodePage, d.Attributes, d.Paths)
}

// cellOverhead is what a block spends on a record besides its bytes and its
// pointer. The RLF always counts, so that an empty F cluster can become V.
func (d *Definition) cellOverhead() int {
	if d.Organization == KSDS {
		return 4
	}
	return 4 + AddressLength
}

// chooseBlockSize picks the smallest multiple of 4 KiB that fixed records fill
// well, or a smaller block where 255 tiny records would leave most of it empty.
func (d *Definition) chooseBlockSize() int {
	cell := d.RecordSize + d.cellOverhead() + 4
	for size := MinBlockSize; size < defaultBlockSize; size *= 2 {
		if cell*recordsPerBlock < size*3/2 {
			return size
		}
	}
	least := (cell + BlockOverhead + defaultBlockSize - 1) / defaultBlockSize * defaultBlockSize
	if d.Spanned {
		keyEnd := d.KeyOffset + d.KeyLength + BlockOverhead + SegmentOverhead
		return min(max(min(least, 32<<10), keyEnd), MaxBlockSize)
	}
	if !d.Variable {
		for size := least; size <= 32<<10; size += defaultBlockSize {
			if (size-BlockOverhead)/cell*cell*10 >= size*9 {
				return size
			}
		}
	}
	return min(least, MaxBlockSize)
}

func (d *Definition) checkFit() error {
	need := BlockOverhead + d.RecordSize + d.cellOverhead()
	if !d.Variable {
		need -= 4
	}
	if d.Organization == LDS || need <= d.BlockSize {
		return nil
	}
	if !d.Spanned {
		return invalid("a record of %d bytes needs a block of %d, not %d; raise the block size or make the records spanned", d.RecordSize, need, d.BlockSize)
	}
	if room := d.BlockSize - BlockOverhead - SegmentOverhead; d.KeyOffset+d.KeyLength > room {
		return invalid("the key ends at byte %d, outside the first segment of %d bytes; raise the block size", d.KeyOffset+d.KeyLength, room)
	}
	return nil
}

func checkKey(offset, length, recordSize int) error {
	if length < 1 || length > MaxKeyLength {
		return invalid("key length %d is outside 1 to %d", length, MaxKeyLength)
	}
	if offset < 0 || offset > recordSize-length {
		return invalid("a key of %d bytes at offset %d lies outside a record of %d bytes; correct the key or the record size", length, offset, recordSize)
	}
	return nil
}

func (d *Definition) normalizeIndex(x *Index) error {
	if d.Organization != KSDS && d.Organization != ESDS {
		return invalid("only a KSDS or an ESDS can have an alternate index")
	}
	if err := checkKey(x.KeyOffset, x.KeyLength, d.RecordSize); err != nil {
		return err
	}
	if x.BlockSize == 0 {
		x.BlockSize = defaultBlockSize
	}
	if err := x.Layout.normalize(x.KeyLength); err != nil {
		return err
	}
	// Room for the key with four pointers, and so for two ELIX entries.
	x.BlockSize = max(x.BlockSize, roundBlock(128+x.KeyLength+6*d.PrimaryKeyLength()))
	return checkNotes("", x.Attributes, x.Paths)
}

func roundBlock(size int) int { return (size + MinBlockSize - 1) / MinBlockSize * MinBlockSize }

func (l *Layout) normalize(keyLength int) error {
	if l.IndexBlockSize == 0 {
		l.IndexBlockSize = defaultBlockSize
	}
	for _, size := range []int{l.BlockSize, l.IndexBlockSize} {
		if size < MinBlockSize || size > MaxBlockSize {
			return invalid("block size %d is outside %d to %d", size, MinBlockSize, MaxBlockSize)
		}
	}
	// Eight entries a block keep the sixteen levels enough for any file.
	l.IndexBlockSize = max(l.IndexBlockSize, roundBlock(BlockOverhead+8*(keyLength+12)))
	for _, percent := range []int{l.FreePercent, l.FreeBlockPercent} {
		if percent < 0 || percent > 100 {
			return invalid("free space of %d percent is outside 0 to 100", percent)
		}
	}
	if l.PrimarySpace < 0 || l.SecondarySpace < 0 {
		return invalid("a space amount is negative")
	}
	return nil
}

func checkNotes(codePage string, attributes map[string]string, paths []Path) error {
	size := len(codePage)
	for name, value := range attributes {
		size += 4 + len(name) + len(value)
	}
	for _, path := range paths {
		size += 3 + len(path.Name)
	}
	if size > MaxNotes {
		return invalid("attributes and path names take %d bytes, more than the limit of %d; remove some", size, MaxNotes)
	}
	return nil
}

// CheckChange refuses a move from d to next that stored records rule out.
func (d *Definition) CheckChange(next *Definition, empty bool) error {
	if next.Name != d.Name || next.Organization != d.Organization {
		return invalid("the name and organisation cannot be altered; rename the cluster, or copy it into a new one")
	}
	if next.BlockSize != d.BlockSize || next.IndexBlockSize != d.IndexBlockSize {
		return invalid("block sizes cannot be altered, and these keys or records need others; copy the cluster into a new one")
	}
	reshaped := next.KeyOffset != d.KeyOffset || next.KeyLength != d.KeyLength || next.RecordSize != d.RecordSize ||
		next.Variable != d.Variable || next.Spanned != d.Spanned
	if reshaped && !empty {
		return Errorf(NotEmpty, "the key, record size and format can be altered only while the cluster is empty")
	}
	for i := range next.Indexes {
		x := &next.Indexes[i]
		old := d.Index(x.ID)
		if old == nil {
			continue
		}
		if x.BlockSize != old.BlockSize || x.IndexBlockSize != old.IndexBlockSize {
			return invalid("the block sizes of index %s cannot be altered; delete it and define it again", x.Name)
		}
		if !x.SameKey(old) && old.Built && !empty {
			return Errorf(NotEmpty, "the key of index %s can be altered only while it is empty; delete it and define it again", x.Name)
		}
	}
	return nil
}

// recognize gives an index that has no ID that of the old one with its name and
// key, if no other has taken it.
func (d *Definition) recognize(x *Index, old *Definition) {
	for _, was := range old.Indexes {
		if strings.EqualFold(was.Name, x.Name) && was.SameKey(x) && d.Index(was.ID) == nil {
			x.ID = was.ID
			x.BlockSize, x.IndexBlockSize = cmp.Or(x.BlockSize, was.BlockSize), cmp.Or(x.IndexBlockSize, was.IndexBlockSize)
		}
	}
}

// NumberIndexes finds the indexes of old in d, and gives each other one an ID that
// old does not use either, so that an index added is never taken for one just removed.
func (d *Definition) NumberIndexes(old *Definition) error {
	for i := range d.Indexes {
		// Of an index and its copies, the one that has kept the name is the index.
		x := &d.Indexes[i]
		if was := old.Index(x.ID); was != nil && !strings.EqualFold(was.Name, x.Name) &&
			slices.ContainsFunc(d.Indexes, func(y Index) bool { return y.ID == x.ID && strings.EqualFold(was.Name, y.Name) }) {
			x.ID = 0
		}
		if x.ID == 0 {
			d.recognize(x, old)
		}
	}
	seen := map[IndexID]bool{0: true}
	for i := range d.Indexes {
		x := &d.Indexes[i]
		if seen[x.ID] { // new, or a copy of another
			x.ID = 0
			for id := 1; id <= MaxIndexes && x.ID == 0; id++ {
				if d.Index(IndexID(id)) == nil && old.Index(IndexID(id)) == nil {
					x.ID = IndexID(id)
				}
			}
			if x.ID == 0 {
				return invalid("a cluster can have at most %d alternate indexes; remove some first", MaxIndexes)
			}
		}
		seen[x.ID] = true
	}
	return nil
}
