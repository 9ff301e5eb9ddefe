//go:build unix

package main

import (
	"context"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
)

// onSharedVolume defines cluster T.K on a new volume, and connects to that.
func (r *stuckRun) onSharedVolume(server *pgtest.Server) *pgx.Conn {
	url, err := server.NewVolume()
	require.NoError(r, err)
	r.prepare("--dd", "IN=in.txt", "-c", "DEFINE VOLUME(NAME(SHR001) URL('"+url+"'))",
		"-c", "DEFINE CLUSTER(NAME(T.K) KEYS(6 0) RECORDSIZE(6 6) VOLUMES(SHR001))", "-c", "REPRO INFILE(IN) OUTDATASET(T.K) COUNT(1)")
	conn, err := pgx.Connect(r.Context(), url)
	require.NoError(r, err)
	r.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func blocksAnother(conn *pgx.Conn) (blocks bool) {
	const sql = "SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid)))"
	return conn.QueryRow(context.Background(), sql).Scan(&blocks) == nil && blocks
}

func TestSignalStopsAWaitForAServer(t *testing.T) {
	server := pgtest.Own(t)
	blockedBy := func(lock, command string) func(*stuckRun) {
		return func(r *stuckRun) {
			conn := r.onSharedVolume(server)
			_, err := conn.Exec(r.Context(), "BEGIN; "+lock)
			require.NoError(r, err)
			r.interrupt(syscall.SIGTERM, func() bool { return blocksAnother(conn) }, "--dd", "IN=in.txt", "-c", command)
			require.Eventually(r, func() bool { return !blocksAnother(conn) }, 5*time.Second, 10*time.Millisecond, "its statement must end too")
		}
	}
	runStuck(t, map[string]func(*stuckRun){
		"a locked table": blockedBy("LOCK zvsam_records_1", "PRINT INDATASET(T.K)"),
		"a held record":  blockedBy("SELECT FROM zvsam_records_1 FOR UPDATE", "REPRO INFILE(IN) OUTDATASET(T.K) REPLACE COUNT(1)"),
		"a busy cluster": blockedBy("SELECT FROM zvsam_clusters FOR SHARE", "DELETE T.K"),
		"a commit": func(r *stuckRun) {
			conn := r.onSharedVolume(server)
			_, err := conn.Exec(r.Context(), "BEGIN; SELECT FROM zvsam_counters FOR UPDATE")
			require.NoError(r, err)
			listing := r.interrupt(os.Interrupt, func() bool { return blocksAnother(conn) },
				"--dd", "IN=in.txt", "-c", "REPRO INFILE(IN) OUTDATASET(T.K) SKIP(1) COUNT(1)")
			require.Contains(r, listing, "outcome of commit unknown")
		},
		"a silent server": func(r *stuckRun) {
			silent, err := new(net.ListenConfig).Listen(r.Context(), "tcp", "127.0.0.1:0")
			require.NoError(r, err)
			defer silent.Close()
			r.interrupt(os.Interrupt, r.begun, "-c", "DEFINE VOLUME(NAME(SHR001) URL('postgres://zvsam@"+silent.Addr().String()+"/none?connect_timeout=60'))")
		},
	})
}
