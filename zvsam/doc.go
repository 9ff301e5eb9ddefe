// Package zvsam stores records in VSAM clusters: embedded, ordered and
// crash-safe.
//
// A [Cluster] is a set of records of one [Organization]. In the usual one, a
// KSDS, each record carries its key at a fixed place: there is no separate
// value. An alternate index is a secondary index on other bytes of the record,
// and the cluster that it indexes is its base. [Create] and [Open] take
// a location: a directory, the path of an FBA volume image or, in a program
// that imports package catalog, a postgres:// URL.
//
// Read with [Cluster.Get] and [Cluster.Cursor]. Write in [Cluster.Update],
// which is atomic over the cluster and its alternate indexes and durable when
// it returns; fill an empty cluster fastest with [Cluster.Load]. [Cluster.Via]
// gives the same records in the order of an alternate index. Ported programs
// can use VSAM's own GET, PUT, ERASE and POINT through [Cluster.Request].
//
// [Cluster.Snapshot] is a view of one moment while writers go on, [Cluster.Backup]
// a copy of one, and [UpdateAll] a transaction over several clusters.
//
// Any number of goroutines may use a Cluster. Local files are open in one writing
// process or in many reading ones, beside any number of snapshots. Errors are an [*Error], which has
// VSAM's return and reason codes, and match the Err values with [errors.Is].
//
// Words in capitals, such as BLDINDEX or NLOGR, are IBM's names for the same
// things. They are for readers who know VSAM, and others can ignore them.
package zvsam
