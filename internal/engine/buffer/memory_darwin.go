//go:build !race

package buffer

func adviseHuge([]byte) {}
