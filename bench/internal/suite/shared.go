package suite

import (
	"errors"

	"github.com/zvsam-go/engine/bench/internal/stores"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

var sharedWorkloads = []Workload{
	onServer("load", "sorted load", false, load),
	onServer("get", "cached random get", true, gets(1, false)),
	onServer("scan", "cached scan", true, scan),
	onServer("update", "one durable read and update at a time", true, commits(1, 1, readAndUpdate)),
}

// onServer runs a workload against a PostgreSQL server of the trial's own.
func onServer(name, about string, loaded bool, run func(*Trial) error) Workload {
	fifth := func(s *Settings) { s.Data.Records = max(s.Data.Records/5, 1) }
	about += " on PostgreSQL over loopback; a fifth of the records"
	return Workload{name + "-shared", "shared", about, []string{stores.Shared, stores.PlainTable}, Empty, fifth, func(t *Trial) (err error) {
		server, err := pgtest.Start(pgtest.Options{Durable: true, Settings: []string{"shared_buffers=512MB", "autovacuum=off"}})
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, server.Close()) }()
		if t.url, err = server.NewVolume(); err != nil {
			return err
		}
		// A volume's own tables are made once, with its first cluster.
		first, err := zvsam.Create(t.url, zvsam.Definition{Name: "FIRST", KeyLength: 1, RecordSize: 1}, nil)
		if err != nil {
			return err
		}
		if err := first.Close(); err != nil {
			return err
		}
		if loaded {
			config := t.config()
			config.Create = true
			if err := t.with(config, func(store stores.Store) error { return store.Load(t.set.Sorted()) }); err != nil {
				return err
			}
			// What autovacuum would soon do, perhaps while the clock ran.
			if err := pgtest.Exec(t.url, "VACUUM ANALYZE"); err != nil {
				return err
			}
		}
		return run(t)
	}}
}
