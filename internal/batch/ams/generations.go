package ams

import "github.com/zvsam-go/engine/internal/catalogdb"

// Generations keeps a relative generation meaning one data set for a whole job
// or deck, however many are added meanwhile.
type Generations struct{ firstSeen map[string]catalogdb.Entry }

// forget makes a group that is defined anew start its numbering again.
func (g *Generations) forget(group string) { delete(g.firstSeen, group) }

// Name returns the full name of a relative generation of a group.
func (g *Generations) Name(group catalogdb.Entry, relative int) (string, error) {
	if first, seen := g.firstSeen[group.Name]; seen {
		return first.Generation(relative)
	}
	if g.firstSeen == nil {
		g.firstSeen = map[string]catalogdb.Entry{}
	}
	g.firstSeen[group.Name] = group
	return group.Generation(relative)
}
