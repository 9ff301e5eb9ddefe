package transform

import (
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// An Outfil is a compiled OUTFIL statement.
type Outfil struct {
	*syntax.Outfil
	// Out describes what it writes. Fixed records may be shorter, and then lack only blanks.
	Out Layout
	// Write takes each record that it writes, and must be set before the first Offer.
	Write func(record []byte) error

	keeps          Filter
	reformat       *Reformat
	report         *report
	trim           *byte
	seen, accepted int64
	buffer         []byte
}

// Outfil compiles an OUTFIL statement.
func (c *Compiler) Outfil(given *syntax.Outfil, in Layout) *Outfil {
	o := &Outfil{Outfil: given, keeps: c.Filter(given.Filter, in)}
	var fill *byte
	if given.Fill != nil || given.ToFixed {
		fill = new(c.oneByte(given.Fill, c.blank))
	}
	if given.Trim != nil {
		o.trim = new(c.oneByte(given.Trim, 0))
	}
	o.reformat = c.reformat(given.Reformat, in, in.Variable && !given.ToFixed, fill)
	o.Out = o.reformat.Out
	if given.ToVariable && !o.Out.Variable {
		o.Out = Layout{o.Out.Length + rdw, true}
	}
	if given.Report != nil {
		o.report = c.report(given, in, o.Out, func(record []byte) error { return o.Write(record) })
		o.Out = o.report.out
	}
	return o
}

// Offer writes a record if the statement selects it, and reports whether it did.
func (o *Outfil) Offer(record []byte) (taken bool, err error) {
	if o.Accept > 0 && o.accepted == o.Accept {
		return false, nil
	}
	if keep, err := o.keeps(record); !keep {
		return false, err
	}
	o.accepted++
	for i := int64(0); i < o.Repeat && err == nil; i++ {
		err = o.put(record)
	}
	return true, err
}

// InRange counts a record, and reports whether it is from STARTREC to ENDREC.
func (o *Outfil) InRange() bool {
	o.seen++
	return o.seen >= o.First && (o.Last == 0 || o.seen <= o.Last)
}

func (o *Outfil) put(record []byte) error {
	o.reformat.leading = o.reformat.leading[:0]
	last, err := o.reformat.Apply(record)
	if err == nil && o.report != nil {
		err = o.report.admit(record, len(o.reformat.leading)+1)
	}
	for _, built := range o.reformat.leading {
		if err == nil {
			err = o.detail(built)
		}
	}
	if err != nil {
		return err
	}
	return o.detail(last)
}

func (o *Outfil) detail(record []byte) error {
	if converts := !o.reformat.Out.Variable; o.Out.Variable && (converts || o.trim != nil) {
		o.buffer = o.buffer[:0]
		if converts {
			o.buffer = PadTo(o.buffer, rdw, 0)
		}
		o.buffer = append(o.buffer, record...)
		for record = o.buffer; o.trim != nil && len(record) > rdw+1 && record[len(record)-1] == *o.trim; {
			record = record[:len(record)-1]
		}
		SetRDW(record)
	}
	if o.report != nil {
		return o.report.detail(record)
	}
	return o.Write(record)
}

// End writes what follows the last record.
func (o *Outfil) End() error {
	if o.report == nil {
		return nil
	}
	return o.report.end()
}

// Accepted returns how many records the statement has selected.
func (o *Outfil) Accepted() int64 { return o.accepted }
