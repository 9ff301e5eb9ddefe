package dd

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// maxTrim bounds either part of a trim.
const maxTrim = 16 << 20

// trimKey takes START or (START,END).
func trimKey(name string, field func(*Spec) *recfm.Trim) key {
	return key{
		name: name,
		set: func(s *Spec, value string) error {
			parts := splitList(value)
			if len(parts) > 2 {
				return errors.New("write how many bytes to leave out at the start, or at both ends as in (8,2)")
			}
			*field(s) = recfm.Trim{}
			for i, count := range []*int{&field(s).Start, &field(s).End}[:len(parts)] {
				n, err := parseNumber(parts[i], maxTrim)
				if err != nil && parts[i] != "" {
					return err
				}
				*count = n
			}
			return nil
		},
		get: func(s *Spec) string { return formatTrim(*field(s)) },
	}
}

func formatTrim(t recfm.Trim) string {
	if t.End == 0 {
		return formatNumber(t.Start)
	}
	return joinList(strconv.Itoa(t.Start), strconv.Itoa(t.End))
}

// RefuseFileKeys fails if the DD has keys that only say how to read a host file.
func (s *Spec) RefuseFileKeys() error {
	if s.FileTrim.Total()+s.RecordTrim.Total() > 0 {
		return errors.New("FILETRIM and RECORDTRIM only say how to read a sequential file; leave them out")
	}
	return nil
}

// trimRecords makes the input leave out the ends of each record.
func (in *Input) trimRecords(trim recfm.Trim) error {
	switch {
	case trim.Total() == 0:
		return nil
	case hasFields(in.attrs.RECFM):
		return fmt.Errorf("RECORDTRIM does not go with RECFM=%s; leave it out", in.attrs.RECFM)
	case in.attrs.LRECL > trim.Total():
		in.attrs.LRECL, in.attrs.BLKSIZE = in.attrs.LRECL-trim.Total(), 0
	case in.attrs.LRECL > 0:
		return fmt.Errorf("RECORDTRIM=%s leaves nothing of records of %d bytes; LRECL counts the bytes that it leaves out", formatTrim(trim), in.attrs.LRECL)
	}
	in.Source = trimmed(in.Source, trim)
	return nil
}

func trimmed(source recfm.Source, trim recfm.Trim) recfm.Source {
	if trim.Total() == 0 {
		return source
	}
	return &trimmedSource{Source: source, trim: trim}
}

type trimmedSource struct {
	recfm.Source
	trim    recfm.Trim
	records int64
}

func (t *trimmedSource) Read() ([]byte, error) {
	record, err := t.Source.Read()
	t.records++
	if err != nil {
		return nil, err
	}
	if len(record) < t.trim.Total() {
		return nil, recfm.LengthErrorf(t.records, "the record has %d bytes, fewer than RECORDTRIM=%s leaves out", len(record), formatTrim(t.trim))
	}
	return record[t.trim.Start : len(record)-t.trim.End], nil
}

// A trimmedMeasurer measures records with the bytes that are to be left out.
type trimmedMeasurer struct {
	fields recfm.Measurer
	trim   recfm.Trim
}

func (m trimmedMeasurer) Longest() int { return m.fields.Longest() + m.trim.Total() }

func (m trimmedMeasurer) Measure(data []byte) (int, error) {
	length, err := m.fields.Measure(data[min(len(data), m.trim.Start):])
	return length + m.trim.Total(), err
}
