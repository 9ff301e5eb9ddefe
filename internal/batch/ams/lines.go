package ams

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// ReadLines returns the records of a DD as lines of UTF-8 without trailing
// blanks. It fails if they come to more than limit bytes.
func (s *Session) ReadLines(ctx context.Context, ddName string, limit int) ([]string, error) {
	d, err := s.DD(ddName, dataset.Reading)
	if err != nil {
		return nil, err
	}
	return s.LinesOf(ctx, d, limit)
}

// LinesOf is ReadLines for a data set.
func (s *Session) LinesOf(ctx context.Context, d *dataset.DataSet, limit int) ([]string, error) {
	const card = 80
	in, err := d.OpenAsStored(recfm.Target{RecordSize: card})
	if err != nil {
		return nil, err
	}
	src := s.newSource(in)
	defer src.finish()
	var lines []string
	for size := 0; size <= limit && ctx.Err() == nil; {
		record, err := src.Source.Read()
		if errors.Is(err, io.EOF) {
			return lines, nil
		}
		if err == nil {
			record, err = src.TextPage().Decode(nil, record)
		}
		if err != nil {
			return nil, fmt.Errorf("%s, record %d: %w", d.Name, len(lines)+1, err)
		}
		lines = append(lines, strings.TrimRight(string(record), " "))
		size += len(record) + 1
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return nil, fmt.Errorf("%s is longer than the limit of %d bytes", d.Name, limit)
}
