// Command idcams runs IDCAMS decks and JCL jobs. See idcams --help.
package main

import (
	"os"

	"github.com/zvsam-go/engine/internal/batch/cli"
)

func main() { os.Exit(cli.Main()) }
