package postgres

import (
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/zvsam-go/engine/internal/store"
)

// A searchPath is the schemas that a connection's search_path names, in order.
// The server passes over those that are absent or closed to the role, and makes
// tables in the first one left. Left to that, a volume could seem empty, or be
// spread over several schemas.
type searchPath []pathEntry

type pathEntry struct {
	name                      string
	exists, usable, hasVolume bool
}

// query fills p. It leaves out the system's schemas, and "$user" if there is no such schema.
func (p *searchPath) query() statement {
	return statement{
		sql: `
			SELECT wanted, n.oid IS NOT NULL, coalesce(has_schema_privilege(n.oid, 'USAGE'), false),
				EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = 'zvsam_schema')
			FROM regexp_matches(current_setting('search_path'), '"((?:[^"]|"")+)"|([^[:space:],"]+)', 'g') WITH ORDINALITY AS entries (parts, place)
			CROSS JOIN coalesce(replace(parts[1], '""', '"'), lower(parts[2] COLLATE "C")) AS written
			CROSS JOIN CAST(CASE written WHEN '$user' THEN current_user ELSE written END AS name) AS wanted
			LEFT JOIN pg_namespace n ON n.nspname = wanted
			WHERE left(wanted, 3) <> 'pg_' AND (written <> '$user' OR n.oid IS NOT NULL)
			ORDER BY place`,
		use: func(row [][]byte) {
			*p = append(*p, pathEntry{string(row[0]), row[1][0] != 0, row[2][0] != 0, row[3][0] != 0})
		},
	}
}

// settle returns a search_path that starts with the volume's schema: the first
// that has a volume or, if none has, the first of all. The schemas without a
// volume follow, since the first release may have put a cluster's tables there.
func (p searchPath) settle() (string, error) {
	if len(p) == 0 {
		return "", store.Errorf(store.Unusable, "the search_path names no schema; give one in the URL, as in ?search_path=public")
	}
	home := p[max(0, slices.IndexFunc(p, func(e pathEntry) bool { return e.hasVolume }))]
	quoted := []string{pgx.Identifier{home.name}.Sanitize()}
	switch {
	case !home.exists:
		return "", store.Errorf(store.Unusable, "the database has no schema %s; correct the search_path, or make it with CREATE SCHEMA", quoted[0])
	case !home.usable:
		return "", store.Errorf(store.Unusable, "the role may not use schema %s; its owner can allow that with GRANT USAGE ON SCHEMA", quoted[0])
	}
	for _, e := range p {
		if e.usable && !e.hasVolume && e != home {
			quoted = append(quoted, pgx.Identifier{e.name}.Sanitize())
		}
	}
	return strings.Join(quoted, ", "), nil
}

// pin returns the search_path that the pool's first connection settled, so that
// open clusters stay on their volume whatever schemas come and go.
func (p *pool) pin(path searchPath) (string, error) {
	if p.searchPath.Load() == nil {
		settled, err := path.settle()
		if err != nil {
			return "", err
		}
		p.searchPath.CompareAndSwap(nil, &settled)
	}
	return *p.searchPath.Load(), nil
}
