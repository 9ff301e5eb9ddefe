package local

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/store"
)

// quoteKey writes a key for a message: as text if it is ASCII, else in hex.
func quoteKey(key []byte) string {
	if slices.ContainsFunc(key, func(b byte) bool { return b < ' ' || b > '~' }) {
		return fmt.Sprintf("X'%X'", key)
	}
	return fmt.Sprintf("'%s'", key)
}

func describeKey(def *store.Definition, key []byte) string {
	switch def.Organization {
	case store.KSDS:
		return "the key " + quoteKey(key)
	case store.RRDS:
		return fmt.Sprintf("the number %d", binary.BigEndian.Uint64(key))
	default:
		return fmt.Sprintf("the address %d", binary.BigEndian.Uint64(key))
	}
}
