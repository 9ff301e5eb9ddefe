package ams

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

const (
	printWidth = 120 // characters in a line of CHARACTER or HEX
	dumpWidth  = 32  // bytes in a line of DUMP
)

// A recordPrinter lists records in one of PRINT's formats.
type recordPrinter struct {
	src    *source
	format string
	page   *codepage.Page
	line   []byte

	// For FIELDS.
	lister  *copybook.Lister
	objects *copybook.Writer
	object  bytes.Buffer
}

func newRecordPrinter(src *source, format string) (*recordPrinter, error) {
	p := &recordPrinter{src: src, format: format, page: src.TextPage()}
	if format == "FIELDS" {
		layout, err := src.Spec.Layout(p.page)
		if err != nil {
			return nil, err
		}
		p.lister, p.objects = copybook.NewLister(layout), copybook.NewJSONWriter(&p.object, layout)
	}
	return p, nil
}

// Notes returns the warnings about fields.
func (p *recordPrinter) Notes() []recfm.Note {
	if p.lister == nil {
		return nil
	}
	return p.lister.Notes()
}

// print lists one record. An error is a fault in its fields.
func (p *recordPrinter) print(list *listing.Listing, number int64, record []byte) (err error) {
	if list.JSON() {
		return p.emit(list, number, record)
	}
	list.Line(p.heading(number))
	switch p.format {
	case "CHARACTER":
		p.line = p.page.Printable(p.line[:0], record)
		foldLine(list, p.line)
	case "HEX":
		p.line = appendHex(p.line[:0], record)
		foldLine(list, p.line)
	case "FIELDS":
		err = p.lister.List(record, list.Line)
	default:
		for offset := 0; offset < len(record); offset += dumpWidth {
			list.Line(p.dumpLine(offset, record[offset:min(offset+dumpWidth, len(record))]))
		}
	}
	list.Blank()
	return err
}

func (p *recordPrinter) heading(number int64) []byte {
	line := p.line[:0]
	switch p.src.Order {
	case dataset.ByKey:
		line = append(line, "KEY OF RECORD - "...)
		if p.format == "CHARACTER" || p.format == "FIELDS" {
			line = p.page.Printable(line, p.src.Key())
		} else {
			line = appendHex(line, p.src.Key())
		}
	case dataset.ByAddress:
		line = strconv.AppendUint(append(line, "RBA OF RECORD - "...), binary.BigEndian.Uint64(p.src.Key()), 10)
	case dataset.ByNumber:
		line = strconv.AppendUint(append(line, "RELATIVE RECORD NUMBER - "...), binary.BigEndian.Uint64(p.src.Key()), 10)
	case dataset.BySequence:
		line = strconv.AppendInt(append(line, "RECORD SEQUENCE NUMBER - "...), number, 10)
	}
	p.line = line
	return line
}

func foldLine(list *listing.Listing, text []byte) {
	for len(text) > 0 {
		end := 0
		for columns := 0; columns < printWidth && end < len(text); columns++ {
			_, size := utf8.DecodeRune(text[end:])
			end += size
		}
		list.Line(text[:end])
		text = text[end:]
	}
}

func appendHex(dst, src []byte) []byte {
	const digits = "0123456789ABCDEF"
	for _, b := range src {
		dst = append(dst, digits[b>>4], digits[b&0xF])
	}
	return dst
}

// dumpLine lays out an offset, two halves of four words each, and the text.
func (p *recordPrinter) dumpLine(offset int, data []byte) []byte {
	const word, half = 4, dumpWidth / 2
	line := fmt.Appendf(p.line[:0], "%06X ", offset)
	for i := range dumpWidth {
		if i == half {
			line = append(line, "   "...)
		} else if i%word == 0 {
			line = append(line, ' ')
		}
		if i < len(data) {
			line = appendHex(line, data[i:i+1])
		} else {
			line = append(line, "  "...)
		}
	}
	line = append(line, "   *"...)
	start := len(line)
	line = p.page.Printable(line, data)
	for columns := utf8.RuneCount(line[start:]); columns < dumpWidth; columns++ {
		line = append(line, ' ')
	}
	line = append(line, '*')
	p.line = line
	return line
}

// A recordObject is a record as --json shows it.
type recordObject struct {
	Type   string          `json:"type"`
	Number int64           `json:"number"`
	Key    *string         `json:"key,omitempty"`
	KeyHex string          `json:"keyHex,omitempty"`
	RBA    *uint64         `json:"rba,omitempty"`
	RRN    uint64          `json:"rrn,omitempty"`
	Length int             `json:"length"`
	Text   *string         `json:"text,omitempty"`
	Hex    *string         `json:"hex,omitempty"`
	Fields json.RawMessage `json:"fields,omitempty"`
}

func (p *recordPrinter) emit(list *listing.Listing, number int64, record []byte) error {
	object := recordObject{Type: "record", Number: number, Length: len(record)}
	switch p.src.Order {
	case dataset.ByKey:
		object.Key, object.KeyHex = new(string(p.page.Printable(nil, p.src.Key()))), string(appendHex(nil, p.src.Key()))
	case dataset.ByAddress:
		object.RBA = new(binary.BigEndian.Uint64(p.src.Key()))
	case dataset.ByNumber:
		object.RRN = binary.BigEndian.Uint64(p.src.Key())
	case dataset.BySequence:
	}
	var err error
	if p.format == "FIELDS" {
		object.Fields, err = p.fieldsObject(record)
	}
	if p.format == "CHARACTER" || p.format == "DUMP" {
		object.Text = new(string(p.page.Printable(nil, record)))
	}
	if p.format == "HEX" || p.format == "DUMP" || err != nil {
		object.Hex = new(string(appendHex(nil, record)))
	}
	list.Emit(object)
	return err
}

func (p *recordPrinter) fieldsObject(record []byte) (json.RawMessage, error) {
	// The lister gathers the warnings, so that they are those of a text listing.
	if err := p.lister.List(record, func([]byte) {}); err != nil {
		return nil, err
	}
	p.object.Reset()
	if err := p.objects.Write(record); err != nil {
		return nil, err
	}
	err := p.objects.Close() // which only flushes
	return p.object.Bytes(), err
}
