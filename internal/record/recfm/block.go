package recfm

// A BlockWriter is a sink for physical blocks.
type BlockWriter interface {
	// WriteBlock adds a block, and must not keep the slice.
	WriteBlock(block []byte) error
}

// A Blocker packs F, FB, V, VB, VS, VBS or U records into blocks.
type Blocker struct {
	dst     BlockWriter
	attrs   Attributes
	block   []byte // empty, or begun with room for a BDW if the format has one
	records int64
}

// NewBlocker writes records to dst, with the attributes that ForBlocking gives.
func NewBlocker(dst BlockWriter, attrs Attributes) (*Blocker, error) {
	attrs, err := attrs.ForBlocking()
	if err != nil {
		return nil, err
	}
	return &Blocker{dst: dst, attrs: attrs, block: make([]byte, 0, attrs.BLKSIZE)}, nil
}

// Attributes returns the attributes in use, BLKSIZE included.
func (b *Blocker) Attributes() Attributes { return b.attrs }

// Write is as for Writer. Errors of the block sink pass unchanged.
func (b *Blocker) Write(record []byte) error {
	b.records++
	if err := checkLength(b.records, len(record), b.attrs); err != nil {
		return err
	}
	switch {
	case b.attrs.Spanned():
		return b.writeSpanned(record)
	case b.attrs.Variable():
		return b.writeVariable(record)
	case b.attrs.Fixed():
		b.block = append(b.block, record...)
		if b.attrs.Blocked() && len(b.block) < b.attrs.BLKSIZE {
			return nil
		}
		return b.Flush()
	case len(record) == 0 || len(record) > b.attrs.BLKSIZE:
		return LengthErrorf(b.records, "the record has %d bytes, but RECFM=U holds 1 to BLKSIZE=%d; use RECFM=VBS", len(record), b.attrs.BLKSIZE)
	default:
		return b.dst.WriteBlock(record)
	}
}

// checkLength refuses a record that LRECL rules out.
func checkLength(number int64, length int, attrs Attributes) error {
	switch {
	case length == attrs.LRECL:
		return nil
	case attrs.Fixed():
		return LengthErrorf(number, "the record has %d bytes, but the output has RECFM=%s,LRECL=%d; change LRECL or use RECFM=V",
			length, attrs.RECFM, attrs.LRECL)
	case attrs.LRECL > 0 && length > attrs.LRECL:
		return LengthErrorf(number, "the record has %d bytes, but the output's LRECL allows %d; raise LRECL", length, attrs.LRECL)
	default:
		return nil
	}
}

// room returns how many data bytes a segment added to the block could have.
func (b *Blocker) room() int {
	return min(b.attrs.BLKSIZE-max(len(b.block), DescriptorLength), MaxClassic) - DescriptorLength
}

func (b *Blocker) writeVariable(record []byte) error {
	if longest := min(b.attrs.BLKSIZE-DescriptorLength, MaxClassic) - DescriptorLength; len(record) > longest {
		return LengthErrorf(b.records, "the record has %d bytes, but RECFM=%s,BLKSIZE=%d holds at most %d; use RECFM=VBS",
			len(record), b.attrs.RECFM, b.attrs.BLKSIZE, longest)
	}
	if len(record) > b.room() {
		if err := b.Flush(); err != nil {
			return err
		}
	}
	return b.addSegment(record, wholeRecord)
}

func (b *Blocker) writeSpanned(record []byte) error {
	if b.room() < min(len(record), 1) {
		if err := b.Flush(); err != nil {
			return err
		}
	}
	partial, final := firstSegment, wholeRecord
	for room := b.room(); len(record) > room; room = b.room() {
		if err := b.addSegment(record[:room], partial); err != nil {
			return err
		}
		if err := b.Flush(); err != nil {
			return err
		}
		record, partial, final = record[room:], middleSegment, lastSegment
	}
	return b.addSegment(record, final)
}

func (b *Blocker) addSegment(data []byte, part segment) error {
	if len(b.block) == 0 {
		b.block = b.block[:DescriptorLength]
	}
	b.block = append(appendSDW(b.block, len(data), part), data...)
	if b.attrs.Blocked() {
		return nil
	}
	return b.Flush()
}

// Flush writes the block in hand, if there is one.
func (b *Blocker) Flush() error {
	block := b.block
	if len(block) == 0 {
		return nil
	}
	b.block = block[:0]
	if b.attrs.Variable() {
		putBDW(block, len(block))
	}
	return b.dst.WriteBlock(block)
}
