package extsort

import (
	"context"
	"errors"
	"slices"
)

// merge returns the source of all the records. The batches that are still in
// memory stay there, if those that were spilled leave room to read the runs.
func (s *Sorter) merge(ctx context.Context) (source, error) {
	if s.spill == nil {
		return s.mergeOnce(nil, nil, s.full)
	}
	need := max(int64(s.longest+headerSize), minRunBuffer)
	spilled := slices.IndexFunc(s.full, func(b *batch) bool { return !b.spilled })
	room := s.options.Memory / int64(s.batches) * int64(spilled)
	if int64(len(s.spill.runs))*need > room {
		for _, b := range s.full {
			s.startSpill(b)
		}
		spilled, room = len(s.full), s.options.Memory
	}
	if err := s.wait(); err != nil {
		return nil, err
	}
	width, size := int(max(2, room/need)), max(need, min(maxRunBuffer, room/int64(len(s.spill.runs))))
	writeBuffer := s.full[0].spillBuffer
	buffers := runBuffers(s.full[:spilled], min(width, len(s.spill.runs)), int(size))
	s.full = slices.Delete(s.full, 0, spilled)
	for len(s.spill.runs) > width {
		if err := s.pass(ctx, buffers, writeBuffer); err != nil {
			return nil, err
		}
	}
	return s.mergeOnce(s.spill.runs, buffers, s.full)
}

// runBuffers returns buffers to read runs with, from the chunks of spilled batches if it can.
func runBuffers(spilled []*batch, count, size int) (buffers [][]byte) {
	for _, b := range spilled {
		for _, chunk := range slices.Concat(b.chunks, b.spare) {
			for rest := chunk[:cap(chunk)]; len(buffers) < count && len(rest) >= size; rest = rest[size:] {
				buffers = append(buffers, rest[:size])
			}
		}
	}
	for len(buffers) < count {
		buffers = append(buffers, make([]byte, size))
	}
	return buffers
}

// mergeOnce merges some runs, and the batches that were filled after them.
func (s *Sorter) mergeOnce(runs []run, buffers [][]byte, batches []*batch) (source, error) {
	var sources []source
	for i, r := range runs {
		sources = append(sources, &runReader{file: s.spill, unread: r, buffer: buffers[i]})
	}
	for _, b := range batches {
		sources = append(sources, b)
	}
	if err := s.wait(); err != nil || len(sources) == 1 {
		return sources[0], err
	}
	return newMerger(s.options, len(s.sharedPrefix), sources)
}

// pass merges the runs into fewer, in a new file: as many at a time as there are buffers.
func (s *Sorter) pass(ctx context.Context, buffers [][]byte, writeBuffer []byte) error {
	next, err := createRunFile(s.options)
	if err != nil {
		return err
	}
	for runs := range slices.Chunk(s.spill.runs, len(buffers)) {
		var merged source
		var length int64
		if merged, err = s.mergeOnce(runs, buffers, nil); err == nil {
			length, err = next.writeRun(&cancellable{source: merged, cancelled: ctx.Err}, next.size, writeBuffer)
		}
		if err != nil {
			break
		}
		next.reserve(length)
	}
	err = errors.Join(err, s.spill.close())
	s.spill = next
	return err
}
