package postgres

import (
	"context"
	"slices"

	"github.com/zvsam-go/engine/internal/store"
)

// namesOf returns every name that a sphere answers to, sorted. A catalog keeps
// the names of components in attributes.
func namesOf(def *store.Definition) []string {
	var names []string
	add := func(name string, attributes map[string]string, paths []store.Path) {
		names = append(names, name)
		for _, path := range paths {
			names = append(names, path.Name)
		}
		for _, attribute := range []string{"DATA.NAME", "INDEX.NAME"} {
			if component, err := store.NormalizeName(attributes[attribute]); err == nil {
				names = append(names, component)
			}
		}
	}
	add(def.Name, def.Attributes, def.Paths)
	for _, x := range def.Indexes {
		add(x.Name, x.Attributes, x.Paths)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (t *session) addNames(cluster int64, def *store.Definition) {
	for _, name := range namesOf(def) {
		t.queue("INSERT INTO zvsam_names VALUES ($1, $2)", name, cluster)
	}
}

// SphereOf returns the name of the cluster that has name as its own or as that
// of an index, a path or a component.
func (v volume) SphereOf(name string) (sphere string, err error) {
	err = v.withPool(func(ctx context.Context, p *pool) error {
		return p.read(ctx, store.OpenIO, func(conn connection) error {
			if _, err := requireSchema(conn); err != nil {
				return err
			}
			err := conn.scan("SELECT c.name FROM zvsam_names n JOIN zvsam_clusters c ON c.id = n.cluster_id WHERE n.name = $1", []any{name}, &sphere)
			return orNoCluster(err)
		})
	})
	return sphere, err
}
