package zvsam

import (
	"errors"
	"io"

	"github.com/zvsam-go/engine/internal/store"
)

func (c *Cluster) checkLinear(offset int64) error {
	if org := Organization(c.sphere.Definition().Organization); org != LDS {
		return c.errorf(store.OptionsClash, "only an LDS is plain bytes, and this is organised as %v; use its records", org)
	}
	if offset < 0 {
		return c.errorf(store.BadAddress, "offset %d is negative", offset)
	}
	return nil
}

// ReadAt implements io.ReaderAt for an LDS, whose size is a whole number of
// 4096-byte pages. Each page is read atomically.
func (c *Cluster) ReadAt(p []byte, offset int64) (n int, err error) {
	if err := c.checkLinear(offset); err != nil {
		return 0, err
	}
	var page []byte
	for n < len(p) {
		at := uint64(offset) + uint64(n)
		page, err = c.Get(XRBA(at-at%store.PageSize).Key(), page[:0])
		if errors.Is(err, ErrNotFound) {
			return n, io.EOF
		} else if err != nil {
			return n, err
		}
		n += copy(p[n:], page[at%store.PageSize:])
	}
	return n, nil
}

// WriteAt implements io.WriterAt for an LDS, as one transaction. A write past
// the end adds pages of zeros.
func (c *Cluster) WriteAt(p []byte, offset int64) (int, error) {
	if err := c.checkLinear(offset); err != nil {
		return 0, err
	}
	err := c.Update(func(tx *Tx) (err error) {
		var page []byte
		for n := 0; n < len(p); {
			at := uint64(offset) + uint64(n)
			address := XRBA(at - at%store.PageSize)
			if page, err = tx.page(address, page[:0]); err != nil {
				return err
			}
			n += copy(page[at%store.PageSize:], p[n:])
			if err := tx.ReplaceAt(address, page); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return len(p), nil
}

// page reads a page of an LDS, growing the LDS to reach it.
func (tx *Tx) page(address XRBA, buf []byte) ([]byte, error) {
	page, err := tx.Get(address.Key(), buf)
	if !errors.Is(err, ErrNotFound) {
		return page, err
	}
	zeros := make([]byte, store.PageSize)
	for {
		last, err := tx.Append(zeros)
		if err != nil || last == address {
			return zeros, err
		}
		if address-last > store.MaxTxBytes {
			return nil, tx.c.errorf(store.TooLarge, "offset %d is more than 1 GiB past the end; grow the LDS in steps", address)
		}
	}
}
