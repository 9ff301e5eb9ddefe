//go:build cobol

package main

func init() { tagged = true }
