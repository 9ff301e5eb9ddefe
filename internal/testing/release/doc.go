// Package release holds the tests of the project as its users get it: the
// exported API, the manual's commands and links, and each way to install it.
package release
