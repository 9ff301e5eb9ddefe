package store

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// QuoteKey writes a key for a message: as text if it is ASCII, else in hex.
func QuoteKey(key []byte) string {
	if slices.ContainsFunc(key, func(b byte) bool { return b < ' ' || b > '~' }) {
		return fmt.Sprintf("X'%X'", key)
	}
	return fmt.Sprintf("'%s'", key)
}

// DescribeKey names a primary key for a message.
func (d *Definition) DescribeKey(key []byte) string {
	switch d.Organization {
	case KSDS:
		return "the key " + QuoteKey(key)
	case RRDS:
		return fmt.Sprintf("the number %d", binary.BigEndian.Uint64(key))
	default:
		return fmt.Sprintf("the address %d", binary.BigEndian.Uint64(key))
	}
}
