// Package conformance holds the tests that every record store must pass alike:
// host files, FBA volumes and PostgreSQL. They use only public interfaces.
//
// The model test draws its operations from fixed seeds. It samples the shapes of
// cluster unless ZVSAM_THOROUGH is set, or ZVSAM_SEEDS=n, which runs n seeds on
// each. A failure's name, given to -run with the same variables, repeats it.
package conformance
