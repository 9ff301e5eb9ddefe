package location

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

func TestSignalEndsAWaitForASphere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, signal := context.WithCancel(t.Context())
		defer interrupt.Watch(ctx)()
		time.AfterFunc(time.Second, signal)
		require.ErrorIs(t, Patiently(time.Minute, func() error { return store.InUse }), context.Canceled)
	})
}
