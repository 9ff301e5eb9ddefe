package extfh

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
)

// An updater reads a host file of fixed records, and rewrites them where they are.
type updater struct {
	file   *os.File
	input  *bufio.Reader
	length int
	next   int64 // the offset after the record last read
	ended  bool
}

func openInPlace(path string, length int) (*updater, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	return &updater{file: file, input: bufio.NewReader(file), length: length}, nil
}

func (u *updater) execute(s *Statement) (Status, error) {
	record := s.Area[:u.length]
	switch {
	case s.Verb == Rewrite:
		_, err := u.file.WriteAt(record, u.next-int64(u.length))
		return Success, err
	case s.Verb != ReadNext:
		return Success, nil
	case u.ended:
		return NoNextRecord, nil
	}
	n, err := io.ReadFull(u.input, record)
	u.next += int64(n)
	u.ended = err != nil
	s.Length, s.Filled = n, n
	switch {
	case errors.Is(err, io.EOF):
		return AtEnd, nil
	case errors.Is(err, io.ErrUnexpectedEOF):
		return 0, fmt.Errorf("%s ends with %d bytes, which are not a whole record of %d", u.file.Name(), n, u.length)
	}
	return Success, err
}

func (u *updater) commit() error { return u.file.Sync() }
func (u *updater) close() error  { return errors.Join(u.commit(), u.file.Close()) }
