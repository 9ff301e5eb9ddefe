// Bench measures zVSAM beside other embedded stores. Run it with -help for the
// flags, and with -list for the workloads.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"

	"github.com/zvsam-go/engine/bench/internal/suite"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := suite.Main(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}
