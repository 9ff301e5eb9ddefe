package recfm_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func fixed(size int) recfm.Target    { return recfm.Target{RecordSize: size, Fixed: true} }
func variable(size int) recfm.Target { return recfm.Target{RecordSize: size} }

// A reading is all that comes of reading a file.
type reading struct {
	recfm.Framing
	records []string
	notes   []recfm.Note
	err     error // the first
}

func read(data []byte, given recfm.Framing, target recfm.Target) reading {
	return readFrom(bytes.NewReader(data), int64(len(data)), given, target)
}

func readFrom(src io.Reader, size int64, given recfm.Framing, target recfm.Target) (r reading) {
	stream, err := recfm.NewStream(src, size)
	if err != nil {
		return reading{err: err}
	}
	if r.Framing, r.err = stream.Frame(given, target, nil); r.err != nil {
		return r
	}
	source, err := stream.Records(r.Framing)
	if err != nil {
		return reading{err: err}
	}
	r.records, r.err = drain(source)
	r.notes = stream.Notes()
	return r
}

func drain(source recfm.Source) (records []string, err error) {
	for {
		record, err := source.Read()
		if errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return records, err
		}
		records = append(records, string(record))
	}
}

func write(t *testing.T, f recfm.Framing, records ...string) []byte {
	t.Helper()
	var file bytes.Buffer
	sink, err := recfm.NewSink(&file, f, false)
	require.NoError(t, err)
	for _, record := range records {
		require.NoError(t, sink.Write([]byte(record)))
	}
	require.NoError(t, sink.Flush())
	return file.Bytes()
}

func writeError(t *testing.T, f recfm.Framing, record string) error {
	t.Helper()
	sink, err := recfm.NewSink(io.Discard, f, false)
	require.NoError(t, err)
	err = sink.Write([]byte(record))
	require.ErrorAs(t, err, new(*recfm.RecordError))
	return err
}

// numbered returns n records of a length, each starting with its number.
func numbered(n, length int) []string {
	records := make([]string, n)
	for i := range records {
		records[i] = fmt.Sprintf("%-*s", length, fmt.Sprintf("%06d ROW", i+1))
	}
	return records
}

func as(format string) recfm.Framing { return recfm.Framing{RECFM: format} }
