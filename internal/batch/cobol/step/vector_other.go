//go:build !amd64 || purego

package step

func byVectors(*[256]byte, []byte, []byte) int { return 0 }
