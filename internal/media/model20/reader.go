package model20

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// endOfFile starts the record that follows a file's last.
var endOfFile = []byte{0x61, 0x5C} // /*

// A Reader reads a file's records. It is a recfm.Source and a recfm.Noter.
type Reader struct {
	*recfm.Deblocker
	// areas are the extents still to read, from all the packs.
	areas []area
	block []byte
	ended bool
	recfm.Notebook
}

type area struct {
	pack *Pack
	extent
}

// find returns the file of a name or, given none, the only file.
func (p *Pack) find(name string) (*File, error) {
	i := slices.IndexFunc(p.Files, func(f *File) bool { return strings.EqualFold(f.Name, name) || name == "" && len(p.Files) == 1 })
	switch {
	case i < 0 && name == "":
		return nil, fmt.Errorf("pack %s holds %d files; choose one with DSN=", p.Serial, len(p.Files))
	case i < 0:
		return nil, fmt.Errorf("%s is not on pack %s; LISTVTOC lists what is", name, p.Serial)
	}
	f := p.Files[i]
	if f.Indexed {
		return nil, fmt.Errorf("%s is indexed sequential, and only sequential files can be read; copy it to one on the Model 20", f.Name)
	}
	return f, p.checkExtents(f)
}

func (p *Pack) checkExtents(f *File) error {
	if len(f.extents) != f.statedExtents {
		return fmt.Errorf("%s should have %d extents on pack %s, but its labels give %d", f.Name, f.statedExtents, p.Serial, len(f.extents))
	}
	return nil
}

// Records reads a file from its packs, which must be in order. The attributes
// are what complete makes of those in its label. With RECFM=U every block of the
// extents is a record, whatever follows an end-of-file record included.
func Records(packs []*Pack, name string, complete func(recfm.Attributes) recfm.Attributes) (*Reader, error) {
	r := &Reader{}
	var first *File
	for i, p := range packs {
		f, err := p.find(name)
		if err != nil {
			return nil, err
		}
		if i == 0 {
			first, name = f, f.Name
		}
		if max(f.Sequence, 1) != i+1 || f.FirstSerial != first.FirstSerial {
			return nil, fmt.Errorf("pack %s is number %d of those of %s, which start with %s; give that first, and the others with NEXT= in order",
				p.Serial, f.Sequence, name, f.FirstSerial)
		}
		for _, e := range f.extents {
			r.areas = append(r.areas, area{p, e})
		}
	}
	attrs := complete(first.Attributes)
	switch {
	case attrs.BLKSIZE <= 0 || attrs.BLKSIZE > cylinderSectors*sectorSize:
		return nil, fmt.Errorf("%s cannot have blocks of %d bytes; give BLKSIZE= from 1 to %d", name, attrs.BLKSIZE, cylinderSectors*sectorSize)
	case !attrs.Fixed() && attrs.RECFM != "U":
		return nil, errors.New("a Model 20 pack holds only fixed-length records; leave RECFM out")
	}
	r.block = make([]byte, attrs.BLKSIZE)
	var err error
	r.Deblocker, err = recfm.NewDeblocker(r, attrs)
	return r, err
}

// ReadBlock returns the next block.
func (r *Reader) ReadBlock() ([]byte, error) {
	for ; len(r.areas) > 0; r.areas = r.areas[1:] {
		a := &r.areas[0]
		if at, ok := a.nextBlock(sectorsFor(len(r.block))); ok {
			return r.block, a.pack.read(r.block, at)
		}
	}
	return nil, io.EOF
}

func (r *Reader) Read() ([]byte, error) {
	if r.ended {
		return nil, io.EOF
	}
	record, err := r.Deblocker.Read()
	switch {
	case !r.Attributes().Fixed():
	case err == nil && bytes.HasPrefix(record, endOfFile):
		r.ended = true
		return nil, io.EOF
	case errors.Is(err, io.EOF):
		r.ended = true
		r.Notef(4, "the extents end without an end-of-file record; if the file goes on in another pack, add that with NEXT=")
	}
	return record, err
}
