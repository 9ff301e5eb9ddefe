// Package listing writes what IDCAMS has to say, as IBM's listing or as JSON
// Lines. It knows nothing of commands.
package listing

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// indent puts an explanation under the text of the message before it.
const indent = "         "

// A Listing buffers its output. A failure to write is kept for Err and Flush,
// so callers need not check each line.
type Listing struct {
	w    *bufio.Writer
	json *json.Encoder
	err  error
}

// New returns a listing that writes to w.
func New(w io.Writer, jsonLines bool) *Listing {
	l := &Listing{w: bufio.NewWriterSize(w, 64<<10)}
	if jsonLines {
		l.json = json.NewEncoder(l.w)
		l.json.SetEscapeHTML(false)
	}
	return l
}

// JSON reports whether results go out through Emit, not as lines.
func (l *Listing) JSON() bool { return l.json != nil }

// Emit writes one JSON object, a struct whose first field is its "type". It
// does nothing in a text listing.
func (l *Listing) Emit(object any) {
	if l.JSON() && l.err == nil {
		l.err = l.json.Encode(object)
	}
}

// Line writes a line of a report as it stands. It does nothing in a JSON listing.
func (l *Listing) Line(text []byte) {
	if !l.JSON() && l.err == nil {
		if _, l.err = l.w.Write(text); l.err == nil {
			l.err = l.w.WriteByte('\n')
		}
	}
}

// Linef is Line with formatting. It drops trailing blanks and makes control
// characters harmless.
func (l *Listing) Linef(format string, args ...any) {
	l.Line([]byte(strings.TrimRight(cards.Printable(fmt.Sprintf(format, args...)), " ")))
}

// Blank writes an empty line.
func (l *Listing) Blank() { l.Line(nil) }

type message struct {
	Type   string `json:"type"`
	ID     string `json:"id,omitempty"`
	Text   string `json:"text"`
	File   string `json:"file,omitempty"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
}

// Message writes one of IBM's messages, such as IDC0005I.
func (l *Listing) Message(id, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	l.Linef("%s %s", id, text)
	l.Emit(message{Type: "message", ID: id, Text: text})
}

// Explain writes plain words under a message: where, why and what to do.
func (l *Listing) Explain(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	for line := range strings.SplitSeq(text, "\n") {
		l.Linef("%s%s", indent, line)
	}
	l.Emit(message{Type: "note", Text: text})
}

// Output writes a line that a program sent to SYSOUT.
func (l *Listing) Output(text string) {
	l.Linef("%s", text)
	l.Emit(message{Type: "sysout", Text: text})
}

// Point writes a fault in a deck, with a caret under its place.
func (l *Listing) Point(err *cards.Error) {
	if err.ID != "" {
		l.Message(err.ID, "%s", err.Headline)
	}
	note := message{Type: "note", Text: err.Text}
	if line := err.Pos.Line; line != nil {
		note.File, note.Line, note.Column = line.File, line.Number, err.Pos.Column
		text, caret := err.Pos.Quote()
		l.Linef("%s%s", indent, text)
		l.Linef("%s%s", indent, caret)
	}
	l.Linef("%s%v", indent, err)
	l.Emit(note)
}

// Err returns the first failure to write. A loop that writes much should stop
// on it: it is how a closed pipe shows.
func (l *Listing) Err() error { return l.err }

// Flush writes out what is buffered, and returns Err.
func (l *Listing) Flush() error {
	if l.err == nil {
		l.err = l.w.Flush()
	}
	return l.err
}
