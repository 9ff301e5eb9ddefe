package utility

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A generator is one run of IEBGENER.
type generator struct {
	*ams.Session
	list *listing.Listing
	code int

	in    *dataset.Reader
	read  int64
	ended bool // the input has
}

// Gener runs IEBGENER, and returns its code.
func Gener(ctx context.Context, lines []cards.Line, list *listing.Listing, opts ams.Options) int {
	g := &generator{Session: ams.NewSession(list, opts), list: list}
	if err := g.run(ctx, lines); err != nil {
		g.Report(err)
		return ams.CodeFailed
	}
	if g.code >= ams.CodeError {
		return max(g.code, ams.CodeFailed) // a copy is whole or it has failed
	}
	return g.code
}

func (g *generator) run(ctx context.Context, lines []cards.Line) error {
	plan, err := planGener(lines)
	if err != nil {
		return err
	}
	in, err := g.DD("SYSUT1", dataset.Reading)
	if err != nil {
		return err
	}
	if len(plan) == 0 {
		return g.copy(ctx, in)
	}
	if g.in, err = in.Open(recfm.Target{}); err != nil {
		return err
	}
	defer g.in.Close()
	defer g.listNotes("SYSUT1", g.in)
	g.listNotes("SYSUT1", g.in)
	for _, out := range plan {
		if g.ended {
			g.warn("the input has ended, so the member %s is not written", out.names[0])
		} else if err := g.write(ctx, out); err != nil {
			return err
		}
	}
	if _, err := g.in.Read(); !g.ended && !errors.Is(err, io.EOF) {
		g.list.Explain("the last RECORD statement has an IDENT, so the input after record %d is not copied", g.read)
	}
	return nil
}

func (g *generator) copy(ctx context.Context, in *dataset.DataSet) error {
	out, err := g.DD("SYSUT2", dataset.Writing)
	if err != nil {
		return err
	}
	var records int64
	records, g.code = g.Copy(ctx, in, out)
	g.list.Explain("records copied from SYSUT1 to SYSUT2: %d", records)
	return nil
}

func (g *generator) warn(format string, args ...any) {
	g.list.Explain(format, args...)
	g.code = max(g.code, ams.CodeWarning)
}

func (g *generator) listNotes(ddName string, from recfm.Noter) {
	for _, note := range from.Notes() {
		g.list.Explain("%s: %s", ddName, note.Text)
		g.code = max(g.code, note.Code)
	}
}

// write writes SYSUT2 or a member of it. An alias is a copy of its member.
func (g *generator) write(ctx context.Context, out output) error {
	if out.names == nil {
		d, err := g.DD("SYSUT2", dataset.Writing)
		if err != nil {
			return err
		}
		return g.fill(ctx, d, "SYSUT2", out.groups)
	}
	library, err := outputLibrary(g.Session, "SYSUT2")
	if err != nil {
		return err
	}
	d, err := library.Member(out.names[0], dataset.Writing)
	if err != nil {
		return err
	}
	if err := g.fill(ctx, d, d.Name, out.groups); err != nil {
		return err
	}
	for _, alias := range out.names[1:] {
		if err := library.Clone(alias, library, out.names[0]); err != nil {
			return err
		}
	}
	return nil
}

func (g *generator) fill(ctx context.Context, d *dataset.DataSet, name string, groups []group) (err error) {
	if err := dataset.CheckApart(g.in.DataSet, d); err != nil {
		return err
	}
	w, err := d.Create(nil, dataset.WriteOptions{})
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, w.Release()) }()
	format, length, err := g.outputFormat(groups, w.Wants())
	if err != nil {
		return err
	}
	if err := w.Begin(&format); err != nil {
		return err
	}
	before := g.read
	for i := 0; i < len(groups) && !g.ended; i++ {
		if err := g.copyGroup(ctx, w, groups[i], length); err != nil {
			return err
		}
	}
	if err := w.Commit(); err != nil {
		return err
	}
	g.listNotes(name, w)
	if w.Reshaper != nil {
		g.listNotes(name, w.Reshaper)
	}
	g.list.Explain("records copied from SYSUT1 to %s: %d", name, g.read-before)
	return nil
}

// outputFormat describes the edited records. length is 0 unless all have one.
func (g *generator) outputFormat(groups []group, target recfm.Target) (format dataset.Format, length int, err error) {
	format = g.in.Format
	input, converts := format.Attributes, false
	for _, each := range groups {
		for _, f := range each.fields {
			switch {
			case f.literal == nil && input.Fixed() && f.from+f.length > input.LRECL:
				return format, 0, cards.Errorf(f.pos, "the field ends at byte %d, but the records of SYSUT1 have %d", f.from+f.length, input.LRECL)
			case target.RecordSize > 0 && f.end() > target.RecordSize:
				return format, 0, cards.Errorf(f.pos, "the field ends at byte %d of the output, but the records of SYSUT2 have %d", f.end(), target.RecordSize)
			}
			length, converts = max(length, f.end()), converts || f.conversion != ""
		}
	}
	recordFormat := "F"
	switch {
	case length == 0:
		return format, 0, nil
	case target.Fixed:
		length = target.RecordSize
	case target.RecordSize > 0 || slices.ContainsFunc(groups, func(each group) bool { return each.end() != length }):
		recordFormat, length = "V", 0
	}
	if input.RECFM == "TEXT" && !converts {
		recordFormat = "TEXT" // so that it still takes the output's code page
	}
	format.Attributes = recfm.Attributes{RECFM: recordFormat, LRECL: length, CodePage: input.CodePage}
	return format, length, nil
}

func (g *generator) copyGroup(ctx context.Context, w *dataset.Writer, each group, length int) error {
	e, err := newEditor(each, g.in.TextPage(), length)
	if err != nil {
		return err
	}
	if gap := e.firstGap(); gap >= 0 {
		g.list.Explain("no FIELD fills byte %d of the output; such bytes are binary zeros", gap+1)
	}
	for last := false; !last; {
		record, err := g.in.Read()
		if errors.Is(err, io.EOF) {
			g.ended = true
			return nil
		}
		g.read++
		if err == nil {
			last = e.endsWith(record)
			record, err = e.edit(record)
		}
		if err == nil {
			err = w.Write(record)
		}
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return fmt.Errorf("record %d of SYSUT1: %w", g.read, err)
		}
	}
	return nil
}
