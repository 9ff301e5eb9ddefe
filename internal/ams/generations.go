package ams

import (
	"slices"

	"github.com/zvsam-go/engine/internal/catalogdb"
)

// Generations keeps a relative generation meaning one data set for a whole job
// or deck, however many are added meanwhile.
type Generations struct{ firstSeen []catalogdb.Entry }

// Name returns the full name of a relative generation of a group.
func (g *Generations) Name(group catalogdb.Entry, relative int) (string, error) {
	same := func(e catalogdb.Entry) bool { return e.Name == group.Name && e.Created.Equal(group.Created) }
	if i := slices.IndexFunc(g.firstSeen, same); i >= 0 {
		group = g.firstSeen[i]
	} else {
		g.firstSeen = append(g.firstSeen, group)
	}
	return group.Generation(relative)
}
