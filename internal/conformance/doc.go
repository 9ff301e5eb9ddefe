// Package conformance holds the tests that every record store must pass alike:
// host files, FBA volumes and PostgreSQL. They use only public interfaces.
//
// The model test draws its operations from fixed seeds. ZVSAM_SEEDS=n runs n
// seeds for each shape, and a failure's name, given to -run, repeats it.
package conformance
