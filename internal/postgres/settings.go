package postgres

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
)

// settings are values for the server's parameters, by name.
type settings map[string]string

// How long a setting lasts.
const (
	forTransaction = true
	forSession     = false
)

func (s settings) statement(local bool) statement {
	var calls []string
	var args []any
	for _, name := range slices.Sorted(maps.Keys(s)) {
		args = append(args, name, s[name])
		calls = append(calls, fmt.Sprintf("set_config($%d, $%d, %t)", len(args)-1, len(args), local))
	}
	return statement{sql: "SELECT " + strings.Join(calls, ", "), args: args}
}

// byKey makes the planner go through the index that gives a statement's order.
// It would otherwise read a table that is small, and keep that plan for a
// prepared statement while the table grows. Where it has no choice it prices
// the statement as huge, which must not start the compiler.
var byKey = settings{"enable_seqscan": "off", "enable_bitmapscan": "off", "enable_sort": "off", "jit": "off"}

// planForWholeTables undoes byKey for one transaction, and plans for the tables
// as they now are.
const planForWholeTables = `
	SELECT set_config('enable_seqscan', 'on', true), set_config('enable_bitmapscan', 'on', true),
		set_config('enable_sort', 'on', true), set_config('plan_cache_mode', 'force_custom_plan', true)`

// liftTimeLimits is for a transaction that lasts as long as its cluster is large
// or its input slow. Its waits for locks keep their own limit.
const liftTimeLimits = `
	SELECT set_config(name, '0', true)
	FROM (VALUES ('statement_timeout'), ('idle_in_transaction_session_timeout'), ('transaction_timeout')) AS limits (name)
	WHERE current_setting(name, true) <> '0'`

// watchForDeadClient has the server drop, within a minute, the locks of a client
// whose machine vanished. Keepalives watch an idle connection, and the user
// timeout one with an answer under way, such as the record that the client was
// waiting for. The last setting ends the statement of a client that was killed;
// not every system has it. A setting that somebody chose is left alone.
const watchForDeadClient = `
	SELECT set_config(s.name, wanted.value, false)
	FROM pg_settings s JOIN (VALUES
		('tcp_keepalives_idle', '20'), ('tcp_keepalives_interval', '10'), ('tcp_keepalives_count', '3'),
		('tcp_user_timeout', '50000'), ('client_connection_check_interval', '1000')
	) AS wanted (name, value) ON wanted.name = s.name
	WHERE s.source = 'default' AND (s.name LIKE 'tcp%' OR version() LIKE '%linux%')`

// takeSettings removes the URL's settings from the parameters sent at login,
// where PgBouncer refuses all but a few, or drops those it is told to ignore.
func takeSettings(login map[string]string) settings {
	taken := takeOptions(login)
	for name, value := range login {
		if name != "application_name" && name != "options" {
			taken[strings.ToLower(name)] = value
			delete(login, name)
		}
	}
	return taken
}

// The options parameter, or PGOPTIONS, is words apart by blanks. A backslash
// escapes the next character.
var (
	optionWord    = regexp.MustCompile(`(?s)-c\s+(?:\\.|\S)+|(?:\\.|\S)+`)
	optionSetting = regexp.MustCompile(`(?s)^(?:-c\s*|--)([\w.-]+)=(.*)`)
	optionEscape  = regexp.MustCompile(`(?s)\\(.)`)
)

// loginOnly are the settings that are refused later, or then have no effect.
var loginOnly = []string{
	"ignore_system_indexes", "jit_debugging_support", "jit_profiling_support", "local_preload_libraries",
	"log_connections", "log_disconnections", "post_auth_delay", "session_preload_libraries",
}

// takeOptions removes the settings from the options parameter, and leaves the rest.
func takeOptions(login map[string]string) settings {
	taken := settings{}
	var rest []string
	for _, word := range optionWord.FindAllString(login["options"], -1) {
		name, value := "", ""
		if parts := optionSetting.FindStringSubmatch(word); parts != nil {
			name, value = strings.ReplaceAll(strings.ToLower(parts[1]), "-", "_"), parts[2]
		}
		if name == "" || slices.Contains(loginOnly, name) {
			rest = append(rest, word)
			continue
		}
		taken[name] = optionEscape.ReplaceAllString(value, "$1")
	}
	delete(login, "options")
	if len(rest) > 0 {
		login["options"] = strings.Join(rest, " ")
	}
	return taken
}

// pooledURLs has the URLs that have been found to lead to a pooler.
var pooledURLs sync.Map

var errFoundPooler = errors.New("the connection has to be made again, for a pooler")

// chooseMode decides, before connecting, whether to keep anything in the session.
// A pooler may give each transaction another one, which other programs use too.
// The driver's modes other than its default all say as much.
func (p *pool) chooseMode(_ context.Context, config *pgx.ConnConfig) error {
	if _, found := pooledURLs.Load(p.url); found || config.DefaultQueryExecMode != pgx.QueryExecModeCacheStatement || config.StatementCacheCapacity == 0 {
		config.DefaultQueryExecMode = pgx.QueryExecModeExec
	}
	return nil
}

// localSettings is the key, in a connection's custom data, of connection.local.
const localSettings = "zvsam settings"

// setUp readies a new connection.
func (p *pool) setUp(ctx context.Context, conn *pgx.Conn) error {
	var path searchPath
	var process uint32
	all := maps.Clone(byKey)
	maps.Copy(all, p.chosen)
	err := runUnprepared(ctx, conn, all.statement(forTransaction), path.query(), statement{
		sql:  "SELECT pg_backend_pid(), coalesce(nullif(current_setting('lock_timeout'), '0'), $1)",
		args: []any{milliseconds(defaultWait)},
		use:  func(row [][]byte) { process, all["lock_timeout"] = binary.BigEndian.Uint32(row[0]), string(row[1]) },
	})
	if err != nil {
		return err
	}
	if all["search_path"], err = p.pin(path); err != nil {
		return err
	}
	switch {
	case conn.Config().DefaultQueryExecMode == pgx.QueryExecModeExec:
		conn.PgConn().CustomData()[localSettings] = all
		return nil
	case process != conn.PgConn().PID(): // a pooler makes up the number that it gives at login
		pooledURLs.Store(p.url, true)
		return errFoundPooler
	}
	return runUnprepared(ctx, conn, all.statement(forSession), statement{sql: watchForDeadClient})
}
