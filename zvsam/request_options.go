package zvsam

import (
	"math/bits"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
)

// Keywords is a set of VSAM's OPTCD or MACRF keywords, joined with |.
type Keywords uint32

// The keywords of Request.Options come in groups, each shown with its default
// first; give at most one of a group. Request.Access takes any of KEY, ADR,
// SEQ, DIR, SKP, IN and OUT.
const (
	KEY Keywords = 1 << iota // by key or RRN
	ADR                      // by XRBA: for an ESDS, where it is the default

	SEQ // the record at the position
	DIR // the record that Key names
	SKP // the same, with ascending keys, keeping the position

	ARD // search for Key
	LRD // search for the last record; needs BWD

	FWD // toward higher keys
	BWD // toward lower keys

	NUP // no update, and DIR drops the position
	UPD // Get holds the record; Put replaces the held one
	NSP // DIR keeps the position

	KEQ // the key itself
	KGE // the key or the next higher

	FKS // Key is a full key
	GEN // Key is a prefix

	MVE // Get copies the record to Area
	LOC // Get lends the record until the next request

	IN  // Access: reading
	OUT // Access: reading and writing
)

var keywordNames = strings.Fields("KEY ADR SEQ DIR SKP ARD LRD FWD BWD NUP UPD NSP KEQ KGE FKS GEN MVE LOC IN OUT")

var optionGroups = [...]Keywords{KEY | ADR, SEQ | DIR | SKP, ARD | LRD, FWD | BWD, NUP | UPD | NSP, KEQ | KGE, FKS | GEN, MVE | LOC}

var accessGroups = [...]Keywords{KEY | ADR, SEQ | DIR | SKP}

func (k Keywords) String() string {
	var names []string
	for i, name := range keywordNames {
		if k.any(1 << i) {
			names = append(names, name)
		}
	}
	return strings.Join(names, "|")
}

func (k Keywords) any(of Keywords) bool { return k&of != 0 }
func (k Keywords) all(of Keywords) bool { return k&of == of }

// resolveOptions fills in the defaults and refuses what no request can do.
func (r *Request) resolveOptions() error {
	options := r.Options
	if options >= IN {
		return r.c.errorf(store.OptionsClash, "Options takes only the keywords KEY to LOC; IN and OUT belong in Access")
	}
	if r.addressed() && !options.any(KEY) {
		options |= ADR
	}
	for _, group := range optionGroups {
		switch given := options & group; bits.OnesCount32(uint32(given)) {
		case 0:
			options |= group & -group
		case 1:
		default:
			return r.c.errorf(store.OptionsClash, "%v exclude each other; give one", given)
		}
	}
	r.options = options

	switch {
	case options.all(SKP | ADR):
		return r.c.errorf(store.OptionsClash, "SKP works only by key; use DIR|NSP")
	case options.all(SKP | BWD):
		return r.c.errorf(store.OptionsClash, "SKP works only forward; use DIR|NSP")
	case options.all(LRD | FWD):
		return r.c.errorf(store.OptionsClash, "LRD needs BWD")
	case options.all(KEY|BWD) && options.any(KGE|GEN):
		return r.c.errorf(store.OptionsClash, "BWD searches only for a full, equal key or for LRD; remove KGE and GEN")
	}
	return nil
}

// addressed reports whether the view's keys are XRBAs.
func (r *Request) addressed() bool { return r.def.Organization == store.ESDS && r.c.view.Index == 0 }

// checkOrganization refuses a way of finding records that the cluster lacks.
func (r *Request) checkOrganization(inserts bool) error {
	switch org := r.def.Organization; {
	case org == store.LDS:
		return r.c.errorf(store.NotDeclared, "an LDS has no records; use ReadAt and WriteAt")
	case r.options.any(KEY) && r.addressed():
		return r.c.errorf(store.NotKeyed, "use ADR, or a path over an alternate index")
	case org == store.RRDS && r.options.all(KEY|GEN):
		return r.c.errorf(store.OptionsClash, "an RRN has no prefix; remove GEN")
	case r.options.any(KEY) || r.addressed():
		return nil
	case r.c.view.Index != 0:
		return r.c.errorf(store.AddressedPath, "use KEY")
	case org == store.RRDS:
		return r.c.errorf(store.AddressedRRDS, "use KEY, with an RRN as the key")
	case inserts:
		return r.c.errorf(store.AddressedInsert, "use KEY")
	default:
		return r.c.errorf(store.NotDeclared, "the records of a KSDS have no lasting addresses; use KEY")
	}
}

func (r *Request) checkAccess(writes bool) error {
	for _, group := range accessGroups {
		if declared := r.Access & group; declared != 0 && !r.options.any(declared) {
			return r.c.errorf(store.NotDeclared, "add %v to Access", r.options&group)
		}
	}
	if !writes {
		return nil
	}
	if r.Access&(IN|OUT) == IN {
		return r.c.errorf(store.NotDeclared, "add OUT to Access")
	}
	return r.c.checkWritable()
}

// checkArgument refuses a Key that cannot name a record.
func (r *Request) checkArgument() error {
	length := len(r.Key)
	switch {
	case r.options.any(ADR):
		if length != store.AddressLength {
			return r.c.errorf(store.BadAddress, "Key has %d bytes; make it with XRBA.Key", length)
		}
	case r.def.Organization == store.RRDS:
		if length != store.AddressLength {
			return r.c.errorf(store.BadRRN, "Key has %d bytes; make it with RRN.Key", length)
		}
		if slot := numberIn(r.Key); slot < 1 || slot > store.MaxRRN {
			return r.c.errorf(store.BadRRN, "slot %d is outside 1 to %d", slot, uint64(store.MaxRRN))
		}
	case r.options.any(GEN):
		if full := r.c.KeyLength(); length == 0 || length > full {
			return r.c.errorf(store.BadKeyLength, "a generic key has 1 to %d bytes, not %d", full, length)
		}
	case length != r.c.KeyLength():
		return r.c.errorf(store.BadKeyLength, "Key has %d bytes, not %d; pad it, or add GEN", length, r.c.KeyLength())
	}
	return nil
}
