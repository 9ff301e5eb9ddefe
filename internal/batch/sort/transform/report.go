package transform

import (
	"cmp"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// A banner is a header or a trailer, with the figures that it shows.
type banner struct {
	lines []line
	count int64
	// tallies are reset each time that it is printed, and running ones never.
	tallies, running []*Tally
}

type section struct {
	syntax.Section
	watcher         watcher
	header, trailer *banner
}

// A report lays out records on pages, between headers and trailers. HEADER1 and
// TRAILER1 have pages of their own, and TRAILER2 stands at the foot of its page.
// Like a parser it keeps its first error, and then writes nothing.
type report struct {
	*syntax.Report
	c     *Compiler
	out   Layout
	write func([]byte) error
	err   error

	header, trailer, pageHeader, pageTrailer *banner
	sections                                 []section
	trailers                                 []*banner
	reach                                    reach
	// body is the number of lines between a page's header and its trailer.
	body int

	// A header shows fields of current, and a trailer those of previous.
	current, previous []byte
	records, page     int64
	// left is the lines of the body that are still free, if a page is open.
	left            int
	open, pageStart bool
	// The carriage controls.
	newPage, newLine []byte
	text, record     []byte
}

func (c *Compiler) report(o *syntax.Outfil, in, detail Layout, write func([]byte) error) *report {
	r := &report{Report: o.Report, c: c, out: detail, write: write}
	r.header, r.trailer = r.banner(r.Header, in), r.banner(r.Trailer, in)
	r.pageHeader, r.pageTrailer = r.banner(r.PageHeader, in), r.banner(r.PageTrailer, in)
	r.trailers = []*banner{r.trailer, r.pageTrailer}
	tallest := 1
	for _, given := range r.Sections {
		s := section{given, watcher{Field: given.Field}, r.banner(given.Header, in), r.banner(given.Trailer, in)}
		r.reach.add(given.Field)
		r.sections, r.trailers = append(r.sections, s), append(r.trailers, s.trailer)
		tallest = max(tallest, len(s.header.lines), len(s.trailer.lines))
	}
	c.within(r.reach, in)
	r.body = r.Lines - len(r.pageHeader.lines) - len(r.pageTrailer.lines)
	if r.body < tallest {
		c.failf(o.Pos, "the headers and trailers do not fit a page of %d lines; raise LINES", r.Lines)
	}
	if !r.NoControl {
		r.newPage, r.newLine = c.text(o.Pos, "1"), []byte{c.blank}
		r.out.Length++
	}
	r.current = PadTo(nil, r.reach.End(), c.blank)
	r.previous = slices.Clone(r.current)
	return r
}

func (r *report) banner(items []syntax.Item, in Layout) *banner {
	b := new(banner)
	if items == nil {
		return b
	}
	list := &itemList{Compiler: r.c, reach: r.reach, figure: func(f syntax.Figure) (func() number.Value, int) { return r.figure(b, f, in) }}
	b.lines = list.lines(items)
	r.reach = list.reach
	for _, l := range b.lines {
		if r.out.Variable {
			l.width += rdw
		}
		r.out.Length = max(r.out.Length, l.width)
	}
	return b
}

func (r *report) figure(b *banner, f syntax.Figure, in Layout) (value func() number.Value, digits int) {
	counter := &b.count
	switch {
	case f.Kind == syntax.Page:
		counter = &r.page
	case f.Kind == syntax.Count && f.Running:
		counter = &r.records
	case f.Kind != syntax.Count:
		tally := r.c.Tally(f.Field, in)
		if f.Running {
			b.running = append(b.running, tally)
		} else {
			b.tallies = append(b.tallies, tally)
		}
		return func() number.Value { return tally.Figure(f.Kind) }, tally.Digits()
	}
	return func() number.Value { return number.Of(*counter + f.Add) }, number.ShortDigits
}

// admit prints all that comes before a record of so many lines, and counts it.
func (r *report) admit(record []byte, lines int) error {
	r.previous, r.current = r.current, PadTo(append(r.previous[:0], record...), r.reach.End(), r.c.blank)
	broken := len(r.sections)
	for i := len(r.sections) - 1; i >= 0; i-- {
		if r.sections[i].watcher.changed(r.current) {
			broken = i
		}
	}
	if r.records == 0 {
		r.ownPage(r.header, r.current)
	} else if broken < len(r.sections) {
		r.endSections(broken)
		r.skip(&r.sections[broken])
	}
	if r.NoDetail {
		lines = 0
	}
	together := lines // a section's header stays with its first record
	for _, s := range r.sections[broken:] {
		together += len(s.header.lines)
	}
	r.makeRoom(together, r.current)
	for _, s := range r.sections[broken:] {
		r.place(s.header, r.current)
	}
	r.makeRoom(lines, r.current)
	r.records++
	for _, b := range r.trailers {
		b.count++
		for _, tallies := range [][]*Tally{b.tallies, b.running} {
			for _, tally := range tallies {
				_, err := tally.Add(record)
				r.err = cmp.Or(r.err, err)
			}
		}
	}
	return r.err
}

func (r *report) detail(record []byte) error {
	if r.out.Variable {
		record = record[rdw:]
	}
	if !r.NoDetail {
		r.print(record)
	}
	return r.err
}

func (r *report) end() error {
	if r.records == 0 {
		r.ownPage(r.header, r.current)
		r.makeRoom(0, r.current)
	} else {
		r.previous = r.current
		r.endSections(0)
	}
	r.closePage()
	r.ownPage(r.trailer, r.previous)
	return r.err
}

func (r *report) endSections(from int) {
	for _, s := range slices.Backward(r.sections[from:]) {
		r.place(s.trailer, r.previous)
	}
}

func (r *report) skip(s *section) {
	if s.NewPage || s.Skip >= r.left {
		r.closePage()
		return
	}
	for range s.Skip {
		r.print(nil)
	}
}

// makeRoom leaves a page open that has so many lines free, or else is new.
func (r *report) makeRoom(lines int, record []byte) {
	if r.left < min(lines, r.body) {
		r.closePage()
	}
	if !r.open && (lines > 0 || r.PageHeader != nil || r.PageTrailer != nil) {
		r.page++
		r.open, r.pageStart = true, true
		r.show(r.pageHeader, record)
		r.left = r.body
	}
}

func (r *report) closePage() {
	if r.open && r.PageTrailer != nil {
		for r.left > 0 {
			r.print(nil)
		}
		r.show(r.pageTrailer, r.previous)
	}
	r.open = false
}

func (r *report) ownPage(b *banner, record []byte) {
	if b.lines != nil {
		r.page++
		r.pageStart = true
		r.show(b, record)
	}
}

// place shows a banner in the body, whole on one page.
func (r *report) place(b *banner, record []byte) {
	r.makeRoom(len(b.lines), record)
	r.show(b, record)
}

func (r *report) show(b *banner, record []byte) {
	for i := range b.lines {
		r.text = PadTo(r.text[:0], b.lines[i].width, r.c.blank)
		r.err = cmp.Or(r.err, b.lines[i].fill(r.text, record))
		r.print(r.text)
	}
	b.count = 0
	for _, tally := range b.tallies {
		tally.reset()
	}
}

func (r *report) print(text []byte) {
	control := r.newLine
	if r.pageStart {
		control = r.newPage
	}
	r.pageStart, r.left = false, r.left-1
	start := 0
	if r.out.Variable {
		start = rdw
	}
	r.record = append(append(PadTo(r.record[:0], start, 0), control...), text...)
	r.record = PadTo(r.record, start+1, r.c.blank)
	if r.err == nil {
		r.err = r.write(finished(r.record, r.out))
	}
}
