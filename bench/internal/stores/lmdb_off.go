//go:build !lmdb || !cgo

package stores

import "errors"

const lmdbBuilt = false

func openLMDB(Config) (tables, error) {
	return nil, errors.New("LMDB is not in this build; install liblmdb-dev and use go run -tags lmdb ./bench")
}
