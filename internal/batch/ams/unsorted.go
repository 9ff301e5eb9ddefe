package ams

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/zvsam-go/engine/internal/extsort"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Each record is sorted behind its number in the input, for messages.
const numberLength = 8

// sortMemory leaves REPRO room for the load that follows.
const sortMemory = 48 << 20

// sort reads the whole feed, which then gives its records again in key order.
// The caller closes the result once it has them.
func (f *feed) sort(keyOffset, keyLength int, target string) (io.Closer, error) {
	sorter := extsort.New(extsort.Options{KeyOffset: numberLength + keyOffset, KeyLength: keyLength, Memory: sortMemory})
	var numbered []byte
	var err error
	for err == nil && f.next() {
		if len(f.record) < keyOffset+keyLength {
			f.reject(target, f.record, recfm.LengthErrorf(f.number, "the record has %d bytes, too few to hold the key, which ends at byte %d",
				len(f.record), keyOffset+keyLength))
			continue
		}
		numbered = append(binary.BigEndian.AppendUint64(numbered[:0], uint64(f.number)), f.record...)
		err = sorter.Add(numbered)
	}
	if err == nil && f.err == nil {
		err = sorter.Sort(f.ctx)
	}
	if err != nil {
		err = fmt.Errorf("cannot sort: %w; the variable TMPDIR says where the sort keeps its files", err)
	}
	if err = f.firstError(target, err); err != nil {
		return nil, errors.Join(err, sorter.Close())
	}
	f.records, f.window, f.read, f.prepare = &sortedSource{sorter, f}, everything, 0, nil
	return sorter, nil
}

type sortedSource struct {
	sorter *extsort.Sorter
	feed   *feed
}

func (s *sortedSource) Read() ([]byte, error) {
	numbered, err := s.sorter.Next()
	if err != nil {
		return nil, err
	}
	s.feed.number = int64(binary.BigEndian.Uint64(numbered)) - 1 // the feed counts this record
	return numbered[numberLength:], nil
}
