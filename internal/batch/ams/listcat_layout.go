package ams

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/catalogdb"
)

// The columns of IBM's listing, less its carriage control.
const (
	fieldWidth   = 24
	fieldGap     = "     "
	sectionStart = "     "
	fieldStart   = "       "
	wideField    = 2*fieldWidth + len(fieldGap)
	null         = "(NULL)"
)

// blankField keeps the column of a field that has no meaning here.
var blankField = strings.Repeat(" ", fieldWidth)

func (l *lister) listHeading() {
	l.out.Blank()
	l.out.Linef("%29sLISTING FROM CATALOG -- %s", "", cmp.Or(l.catalog, masterCatalog))
}

func (l *lister) listCounts() {
	l.out.Blank()
	l.out.Linef("%9sTHE NUMBER OF ENTRIES PROCESSED WAS:", "")
	line := func(label string, n int) { l.out.Linef("%19s%s", "", number(label+" ", n)) }
	total := 0
	for _, label := range []string{"AIX", "ALIAS", "CLUSTER", "DATA", "GDG", "INDEX", "NONVSAM", "PATH", "SPACE", "USERCATALOG"} {
		n := l.counts[choose(label == "SPACE", string(volumeType), label)]
		line(label, n)
		total += n
	}
	line("TOTAL", total)
	l.out.Blank()
}

// dashed joins a label and a value with dashes, to fill a width.
func dashed(label, value string, width int) string {
	return label + strings.Repeat("-", max(width-len(label)-len(value), 1)) + value
}

func field(label, value string) string { return dashed(label, cmp.Or(value, null), fieldWidth) }

func number[N int | int64 | uint64](label string, n N) string { return field(label, fmt.Sprint(n)) }

func dayOf(t time.Time) string {
	if t.IsZero() {
		return "0000.000"
	}
	return t.Local().Format(catalogdb.DayFormat)
}

// storeClock shows a time as the TOD clock has it: microseconds since 1900, in
// the high 52 bits.
func storeClock(t time.Time) string {
	const secondsTo1970 = 2208988800
	var clock uint64
	if !t.IsZero() {
		clock = uint64(t.UnixMicro()+secondsTo1970*1e6) << 12
	}
	return fmt.Sprintf("X'%016X'", clock)
}

// An entryPage lays out one entry.
type entryPage struct {
	out *listing.Listing
	*entryReport
}

func (p entryPage) section(title string) { p.out.Linef("%s%s", sectionStart, title) }

func (p entryPage) row(fields ...string) {
	p.out.Linef("%s%s", fieldStart, strings.Join(fields, fieldGap))
}

func (p entryPage) write(level detail) {
	p.out.Blank()
	p.out.Linef("%s", dashed(choose(p.Type == catalogdb.GDG, "GDG BASE", string(p.Type))+" ", " ", 16)+p.Name)
	p.section("IN-CAT --- " + p.Catalog)
	if level == detailName {
		return
	}
	if p.Type == volumeType {
		p.section("LOCATION - " + p.Location)
		return
	}
	if p.Created.IsZero() && p.Associations == nil { // the cluster could not be read
		return
	}
	p.history()
	if level == detailAll && !isComponent(p.Type) {
		p.classes()
	}
	if p.Type == catalogdb.NonVSAM && level >= detailVolume {
		p.section("VOLUMES")
		p.row(field("VOLSER", p.Volume), field("DEVTYPE", p.Operands["DEVICETYPES"]), number("FSEQN", p.Operands.Number("FILESEQUENCENUMBERS", 0, 0)))
		p.row("FILE-----" + p.Location)
	}
	if level == detailAll {
		p.associationsAndAttributes()
	}
	if isComponent(p.Type) && p.Attributes != nil {
		p.storage(level)
	}
}

func (p entryPage) history() {
	p.section("HISTORY")
	p.row(field("DATASET-OWNER", p.Operands["OWNER"]), field("CREATION", dayOf(p.Created)))
	// The release is that of the layout, which is IBM's.
	p.row(number("RELEASE", 2), field("EXPIRATION", cmp.Or(p.Expires, dayOf(time.Time{}))))
	if account := p.Operands["ACCOUNT"]; account != "" {
		p.row(dashed("ACCOUNT-INFO", account, wideField))
	}
	if p.Status != "" {
		p.row(field("STATUS", p.Status))
	}
	if p.Members != nil {
		p.row(field("DSNTYPE", "LIBRARY"), number("MEMBERS", len(p.Members)))
	}
}

// classes shows the SMS and RLS operands, if any were recorded.
func (p entryPage) classes() {
	o := p.Operands
	if cmp.Or(o["STORAGECLASS"], o["MANAGEMENTCLASS"], o["DATACLASS"], o["BWO"], o["EATTR"]) != "" {
		p.section("SMSDATA")
		p.row(field("STORAGECLASS ", o["STORAGECLASS"]), field("MANAGEMENTCLASS", o["MANAGEMENTCLASS"]))
		p.row(field("DATACLASS ", o["DATACLASS"]))
		p.row(field("EATTR", o["EATTR"]))
		p.row(field("BWO", o["BWO"]))
	}
	if cmp.Or(o["LOG"], o["FRLOG"], o["LOGSTREAMID"]) != "" {
		p.section("RLSDATA")
		p.row(field("LOG ", o["LOG"]), blankField, field("FRLOG ", o["FRLOG"]))
		p.row(dashed("LOGSTREAMID", cmp.Or(o["LOGSTREAMID"], null), wideField))
	}
}

func (p entryPage) associations() {
	if len(p.Associations) == 0 {
		p.section(dashed("ASSOCIATIONS", null, fieldWidth+2))
		return
	}
	p.section("ASSOCIATIONS")
	for _, a := range p.Associations {
		p.row(dashed(choose(a.Type == catalogdb.UserCatalog, "USERCAT", string(a.Type)), "", 9) + a.Name)
	}
}

func (p entryPage) associationsAndAttributes() {
	switch p.Type {
	case catalogdb.GDG:
		p.section("ATTRIBUTES")
		line := number("LIMIT", p.Limit) + " " + fieldGap
		for _, flag := range p.Flags {
			line += fmt.Sprintf("%-11s", flag)
		}
		p.row(line)
		p.associations()
	case catalogdb.AIX:
		p.section("ATTRIBUTES")
		p.row(p.Flags...)
		p.associations()
	case catalogdb.Path:
		p.associations()
		p.section("ATTRIBUTES")
		p.row(p.Flags...)
	case catalogdb.NonVSAM:
		p.associations()
		p.section("ATTRIBUTES")
		p.row(field("RECFM", p.DCB.RECFM), number("LRECL", p.DCB.LRECL), number("BLKSIZE", p.DCB.BLKSIZE), field("CODEPAGE", p.DCB.CodePage))
		p.members()
	default:
		p.associations()
	}
}

func (p entryPage) members() {
	const perRow = 8
	if len(p.Members) > 0 {
		p.section("MEMBERS")
	}
	for members := range slices.Chunk(p.Members, perRow) {
		names := make([]string, len(members))
		for i, member := range members {
			names[i] = fmt.Sprintf("%-8s", member)
		}
		p.row(names...)
	}
}

// storage shows the sections of a data or index component.
func (p entryPage) storage(level detail) {
	if level == detailAll {
		p.attributes()
		if p.Statistics != nil {
			p.statistics()
		}
	}
	if level >= detailAllocation && p.Statistics != nil {
		keyword := recordedSpace(p.Operands, "")
		p.section("ALLOCATION")
		p.row(field("SPACE-TYPE", strings.TrimSuffix(keyword, "S")), number("HI-A-RBA", p.Statistics.AllocatedBytes))
		p.row(number("SPACE-PRI", p.Operands.Number(keyword, 0, 0)), number("HI-U-RBA", p.Statistics.UsedBytes))
		p.row(number("SPACE-SEC", p.Operands.Number(keyword, 1, 0)))
	}
	if level >= detailVolume {
		p.section("VOLUME")
		fields := []string{field("VOLSER", p.Volume)}
		if s := p.Statistics; level >= detailAllocation && s != nil {
			fields = append(fields, number("PHYREC-SIZE", p.Attributes.BlockSize), number("HI-A-RBA", s.AllocatedBytes), number("EXTENT-NUMBER", s.Extents))
		}
		p.row(fields...)
	}
}

func (p entryPage) attributes() {
	a := p.Attributes
	keyOffset := a.KeyOffset
	if a.Alternate {
		keyOffset = 0 // an index's own records start with the key
	}
	p.section("ATTRIBUTES")
	p.row(number("KEYLEN", a.KeyLength), number("AVGLRECL", a.AverageLength), number("BUFSPACE", p.Operands.Number("BUFFERSPACE", 0, 0)), number("CISIZE", a.BlockSize))
	second := []string{number("RKP", keyOffset), number("MAXLRECL", a.MaximumLength)}
	if p.Type == catalogdb.Data {
		second = append(second, field("RECFM", a.RECFM), field("CODEPAGE", a.CodePage))
	}
	p.row(second...)
	if a.Alternate && p.Type == catalogdb.Data {
		p.row(number("AXRKP", a.KeyOffset))
	}
	// Eight words a line, set left and right in turn, two to a column.
	line := ""
	for i, flag := range p.Flags {
		if i%2 == 0 {
			line += flag
		} else {
			line += fmt.Sprintf("%*s%s", fieldWidth-len(p.Flags[i-1]), flag, fieldGap)
		}
		if i%8 == 7 || i == len(p.Flags)-1 {
			p.row(line)
			line = ""
		}
	}
}

func (p entryPage) statistics() {
	s := p.Statistics
	rows := [][]string{
		{number("REC-TOTAL", s.Records), number("SPLITS-CI", s.Splits), number("EXCPS", s.IOs)},
		{number("REC-DELETED", s.Deleted), blankField, number("EXTENTS", s.Extents)},
		{number("REC-INSERTED", s.Inserted), number("FREESPACE-%CI", p.Attributes.FreePercent), "SYSTEM-TIMESTAMP:"},
		{number("REC-UPDATED", s.Updated), number("FREESPACE-%CA", p.Attributes.FreeBlockPercent), fieldGap + storeClock(s.Closed)},
		{number("REC-RETRIEVED", s.Retrieved), number("FREESPC", s.FreeBytes)},
	}
	if p.Type == catalogdb.Index {
		rows[0] = append(rows[0], "INDEX:")
		rows[1] = append(rows[1], number("LEVELS", s.Levels))
	}
	p.section("STATISTICS")
	for _, fields := range rows {
		p.row(fields...)
	}
}
