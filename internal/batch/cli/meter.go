package cli

import (
	"os"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/zvsam-go/engine/internal/batch/ams"
)

const (
	meterDelay   = 500 * time.Millisecond // shorter work shows no bar
	meterRefresh = 100 * time.Millisecond
)

// A meter draws a bar from a goroutine of its own, so that the work pays only
// for a store.
type meter struct {
	done          atomic.Int64
	stop, stopped chan struct{}
}

func newMeter(title string, total int64) ams.Meter {
	m := &meter{stop: make(chan struct{}), stopped: make(chan struct{})}
	go m.draw(title, total)
	return m
}

func (m *meter) Set(done int64) { m.done.Store(done) }

func (m *meter) Close() {
	close(m.stop)
	<-m.stopped
}

func (m *meter) wait(d time.Duration) bool {
	select {
	case <-m.stop:
		return false
	case <-time.After(d):
		return true
	}
}

func (m *meter) draw(title string, total int64) {
	defer close(m.stopped)
	if !m.wait(meterDelay) {
		return
	}
	if total <= 0 {
		total = -1 // a spinner
	}
	bar := progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetDescription(title),
		progressbar.OptionSetWidth(20),
		progressbar.OptionShowCount(),
		progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionClearOnFinish())
	// A bar that cannot be drawn is no reason to stop the work.
	for running := true; running; running = m.wait(meterRefresh) {
		_ = bar.Set64(m.done.Load())
	}
	_ = bar.Clear()
}
