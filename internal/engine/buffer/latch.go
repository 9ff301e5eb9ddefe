package buffer

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"
)

// Shards is the number of cache lines that readers spread themselves over.
const Shards = 1 << shardBits

const shardBits = 5

// A Shard is the one that a reader entered by. Counters kept per shard do not
// bounce between cores either.
type Shard uint8

// latch is a reader-writer lock whose readers share no cache line, where
// sync.RWMutex would stop gets from scaling past one core. Both sides hold it
// briefly: never across a sync or a caller's code. It is not reentrant.
type latch struct {
	readers [Shards]struct {
		count atomic.Int32
		_     [60]byte
	}
	closing atomic.Bool
	// gate is held by the writer; readers that it turns away queue on it.
	gate sync.RWMutex
}

// stackShard tells goroutines apart by where their stacks are.
func stackShard() Shard {
	var marker byte
	return Shard(uint64(uintptr(unsafe.Pointer(&marker))>>11) * 0x9E3779B97F4A7C15 >> (64 - shardBits))
}

func (l *latch) enter() Shard {
	shard := stackShard()
	count := &l.readers[shard%Shards].count
	count.Add(1)
	if l.closing.Load() {
		count.Add(-1)
		l.gate.RLock()
		count.Add(1)
		l.gate.RUnlock()
	}
	return shard
}

func (l *latch) leave(shard Shard) { l.readers[shard%Shards].count.Add(-1) }

func (l *latch) lock() {
	l.gate.Lock()
	l.closing.Store(true)
	for i := range l.readers {
		for spins := 0; l.readers[i].count.Load() != 0; spins++ {
			if spins > 4000 {
				time.Sleep(20 * time.Microsecond) // the reader is waiting for a device
			} else if spins > 2000 {
				runtime.Gosched()
			}
		}
	}
}

func (l *latch) unlock() {
	l.closing.Store(false)
	l.gate.Unlock()
}
