package extfh

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// assignAttribute marks the clusters and indexes that OPEN defined, and holds
// the ASSIGN name that it was given.
const assignAttribute = "COBOL.ASSIGN"

// mappedAttribute marks the clusters that OPEN defined under libcob's name mapping.
const mappedAttribute = "COBOL.MAPPED"

// spanAbove is the record size beyond which blocks stop growing with records.
const spanAbove = 32 << 10

var clusterOrganizations = map[Organization]zvsam.Organization{
	Sequential: zvsam.ESDS, LineSequential: zvsam.ESDS, Relative: zvsam.RRDS, Indexed: zvsam.KSDS,
}

// definition returns the cluster that the description calls for.
func (d *Description) definition(name string, page *codepage.Page) zvsam.Definition {
	const longestNote = 255
	mark := map[string]string{assignAttribute: strings.ToValidUTF8(d.Assign[:min(len(d.Assign), longestNote)], "?")}
	def := zvsam.Definition{
		Name: name, Organization: clusterOrganizations[d.Organization],
		RecordSize: d.MaxRecord, Variable: d.MinRecord != d.MaxRecord, Spanned: d.MaxRecord > spanAbove,
		Reusable: true, CodePage: page.Name(), Attributes: maps.Clone(mark),
	}
	def.Attributes[mappedAttribute] = "YES"
	for i, key := range d.Keys {
		if i == 0 {
			def.KeyOffset, def.KeyLength = key.Offset, key.Length
			continue
		}
		def.Indexes = append(def.Indexes, zvsam.Index{
			Name: indexName(name, i), KeyOffset: key.Offset, KeyLength: key.Length, Unique: key.uniqueInIndex(), Attributes: mark,
		})
	}
	return def
}

// uniqueInIndex is false for a suppressed key even without duplicates: its
// index holds the suppressed value many times, and the handler checks the rest.
func (k *Key) uniqueInIndex() bool { return !k.Duplicates && !k.Suppress }

func indexName(cluster string, number int) string {
	suffix := fmt.Sprint(".AIX", number)
	if _, err := store.NormalizeName(cluster + suffix); err != nil {
		return "COBOL." + digest(cluster) + suffix
	}
	return cluster + suffix
}

// outdated reports whether OPEN defined a cluster from some other description,
// so that OPEN OUTPUT defines it anew, as it would replace a file.
func outdated(existing, wanted *zvsam.Definition) bool {
	if _, ours := existing.Attributes[assignAttribute]; !ours {
		return false
	}
	ourIndexes := slices.DeleteFunc(slices.Clone(existing.Indexes), func(x zvsam.Index) bool {
		_, ours := x.Attributes[assignAttribute]
		return !ours
	})
	return existing.Organization != wanted.Organization ||
		existing.RecordSize != wanted.RecordSize || existing.Variable != wanted.Variable ||
		existing.KeyOffset != wanted.KeyOffset || existing.KeyLength != wanted.KeyLength ||
		!slices.EqualFunc(ourIndexes, wanted.Indexes, func(a, b zvsam.Index) bool {
			return a.KeyOffset == b.KeyOffset && a.KeyLength == b.KeyLength && a.Unique == b.Unique
		})
}

// indexOpenedBy returns the index that an entry is, or is a path over or a
// component of.
func indexOpenedBy(def *zvsam.Definition, e *catalogdb.Entry) *zvsam.Index {
	for i := range def.Indexes {
		if x := &def.Indexes[i]; x.Name == e.Name || x.Name == e.Related {
			return x
		}
	}
	return nil
}

func keyName(number int) string {
	if number == 0 {
		return "the RECORD KEY"
	}
	return fmt.Sprint("ALTERNATE KEY ", number)
}

// match checks a cluster, opened by its own name or through an index, against
// the description. It returns the index, or the cluster as one, that gives each
// key's order; a file without keys has one order.
func (d *Description) match(def *zvsam.Definition, through *zvsam.Index, mode Mode) ([]zvsam.Index, error) {
	first := zvsam.Index{Name: def.Name, KeyOffset: def.KeyOffset, KeyLength: def.KeyLength}
	organization := def.Organization
	if through != nil {
		if mode != Input {
			return nil, refuse(ModeNotAllowed, "a path opens only for INPUT; to write, assign %s and declare the ALTERNATE KEY", def.Name)
		}
		first, organization = *through, zvsam.KSDS
	}
	browses := d.Organization == Sequential && mode == Input && organization != zvsam.LDS
	if !browses && organization != clusterOrganizations[d.Organization] {
		return nil, refuse(AttributesDiffer, "the file is %v, which needs a %v, but %s is organised as %v",
			d.Organization, clusterOrganizations[d.Organization], def.Name, organization)
	}
	if !def.Variable && (def.RecordSize < d.MinRecord || def.RecordSize > d.MaxRecord) {
		return nil, d.wrongLength(def.Name, def.RecordSize)
	}

	indexes := []zvsam.Index{first}
	for i, key := range d.Keys {
		if i > 0 {
			index, err := matchIndex(def, i, &key, mode)
			if err != nil {
				return nil, err
			}
			indexes = append(indexes, index)
		} else if key.Offset != first.KeyOffset || key.Length != first.KeyLength {
			return nil, refuse(AttributesDiffer, "the RECORD KEY is KEYS(%d %d), but %s has KEYS(%d %d)",
				key.Length, key.Offset, first.Name, first.KeyLength, first.KeyOffset)
		}
	}
	return indexes, nil
}

// wrongLength refuses a data set whose fixed records the description does not allow.
func (d *Description) wrongLength(dataSet string, length int) error {
	allowed := fmt.Sprint(d.MaxRecord)
	if d.MinRecord != d.MaxRecord {
		allowed = fmt.Sprint(d.MinRecord, " to ", d.MaxRecord)
	}
	return refuse(AttributesDiffer, "the program's records have %s bytes, but those of %s have %d", allowed, dataSet, length)
}

// matchIndex finds an index that can serve an alternate key. One that allows
// duplicates serves a key that does not, as on z/OS, if there is no better.
func matchIndex(def *zvsam.Definition, number int, key *Key, mode Mode) (found zvsam.Index, err error) {
	problem := fmt.Sprintf("%s has no index on it; define one with KEYS(%d %d) and build it", def.Name, key.Length, key.Offset)
	for _, x := range def.Indexes {
		switch {
		case x.KeyOffset != key.Offset || x.KeyLength != key.Length:
		case x.Unique && !key.uniqueInIndex():
			problem = x.Name + " is UNIQUEKEY; remove WITH DUPLICATES and SUPPRESS, or define it NONUNIQUEKEY"
		case !x.Built:
			problem = x.Name + " is not built; run BLDINDEX"
		case x.NoUpgrade && mode != Input:
			problem = x.Name + " is NOUPGRADE and would miss the changes; ALTER it to UPGRADE"
		case found.Name == "" || x.Unique:
			found = x
		}
	}
	if found.Name == "" {
		err = refuse(AttributesDiffer, "%s has %d bytes at offset %d, but %s", keyName(number), key.Length, key.Offset, problem)
	}
	return found, err
}
