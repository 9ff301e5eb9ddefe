// Package postgres is the record store on PostgreSQL, for record-level sharing among
// processes and machines. Importing it makes postgres:// and postgresql://
// locations work.
//
// Every transaction that writes runs at READ COMMITTED and takes its locks in this order:
//
//  1. if it is a joint, its turn on each cluster, in the order of their ids;
//  2. each cluster's lock, likewise, shared or exclusive (see lockMode);
//  3. the rows of the records that it reads for update, and the end of an ESDS;
//  4. one of the cluster's counter rows, as it commits.
//
// Plain reads lock no rows. Tables are locked in the order of tableList. A
// snapshot is a transaction at REPEATABLE READ (see fixed.go).
// Changes of schema are parts of transactions, as PostgreSQL allows.
package postgres

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
)

func init() {
	store.RegisterScheme("postgres", connect)
	store.RegisterScheme("postgresql", connect)
}

func connect(location string) (store.Volume, error) {
	if mayHoldPassword(location) {
		return nil, store.Errorf(store.InvalidParameter,
			"the URL seems to hold a password, which would be stored and shown with it; use PGPASSWORD or ~/.pgpass instead, and write any other @ after a colon as %%40")
	}
	return volume{location}, nil
}

// mayHoldPassword does not parse the URL, because a password with a stray / or ?
// in it would pass for a port or a database name, and errors show those.
func mayHoldPassword(location string) bool {
	_, rest, _ := strings.Cut(location, "://")
	if at := strings.LastIndexByte(rest, '@'); at >= 0 && strings.Contains(rest[:at], ":") {
		return true
	}
	for field := range strings.FieldsFuncSeq(rest, func(r rune) bool { return r == '?' || r == '&' }) {
		if plain, err := url.PathUnescape(field); err == nil {
			field = plain
		}
		if assignsPassword.MatchString(field) {
			return true
		}
	}
	return false
}

var assignsPassword = regexp.MustCompile(`(?i)password\s*=`)
