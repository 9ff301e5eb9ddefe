package recfm

import "fmt"

// A Notebook collects notes. Embedding one makes a type a Noter.
type Notebook struct{ notes []Note }

// Notef adds a note with a condition code.
func (n *Notebook) Notef(code int, format string, args ...any) {
	n.notes = append(n.notes, Note{Code: code, Text: fmt.Sprintf(format, args...)})
}

// Notes implements Noter.
func (n *Notebook) Notes() []Note {
	notes := n.notes
	n.notes = nil
	return notes
}
