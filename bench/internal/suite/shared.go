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
	sustainedOnServer("plain", "sustained durable updates, one at a time,", commits(1, 1, readAndUpdate)),
	sustainedOnServer("held", "the same beside a snapshot held throughout,", besideServerSnapshot(commits(1, 1, readAndUpdate))),
}

// sustainedOnServer gives zVSAM alone the time of the sustained workloads.
func sustainedOnServer(name, about string, run func(*Trial) error) Workload {
	w := onServer(name, about, true, run)
	w.On, w.Adjust = []string{stores.Shared}, func(s *Settings) {
		fifth(s)
		s.Time, s.Writes = s.Sustain, s.Data.Records
	}
	return w
}

// besideServerSnapshot is besideSnapshot for a shared volume, where the snapshot
// is an open of its own and closing it leaves the writer nothing to do.
func besideServerSnapshot(write func(*Trial) error) func(*Trial) error {
	return func(t *Trial) error {
		snap, err := zvsam.Open(t.url, stores.ClusterName, &zvsam.Options{Snapshot: true})
		if err != nil {
			return err
		}
		held := snapshotted{view: stores.ZVSAM{Cluster: snap}, trial: t}
		if err = write(t); err == nil {
			err = held.requireLoad()
		}
		return errors.Join(err, snap.Close())
	}
}

func fifth(s *Settings) { s.Data.Records = max(s.Data.Records/5, 1) }

// onServer runs a workload against a PostgreSQL server of the trial's own.
func onServer(name, about string, loaded bool, run func(*Trial) error) Workload {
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
