// Package crashtest tests the promises of docs/guarantees.md through the public
// API: power failures, failing disks, killed processes, damaged files,
// concurrent use and sharing between processes. It has only tests.
package crashtest
