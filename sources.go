// Package engine is not the library; that is package zvsam. It carries the source
// of the COBOL file handler into idcams, which must build the handler for whichever
// GnuCOBOL it finds, far from any checkout.
package engine

import "embed"

// HandlerSource is for idcams alone. What it holds may change at any time.
//
//go:embed go.mod go.sum cmd/libzvsamfh/*.* btree catalog fbaio spacemap zvsam/*.go
//go:embed internal/batch/cobol/runner internal/batch/cobol/step internal/batch/extfh internal/block internal/catalogdb internal/dataset internal/device
//go:embed internal/engine internal/extsort internal/fba internal/media internal/postgres internal/record internal/store internal/vfs
var HandlerSource embed.FS
