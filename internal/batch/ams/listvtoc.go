package ams

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

var listVTOCCommand = &command{
	name:    "LISTVTOC",
	summary: "list the data sets in a disk or tape image",
	help: `Lists the volume, then each data set with its attributes, space and members.
The kind of image is found from its content.

  LISTVTOC FILE(DISK)`,
	operands: []syntax.Operand{{Keyword: "FILE", Short: []string{"DDNAME"}, Kind: syntax.DDName, Required: true}},
	run: func(_ context.Context, s *Session, args *syntax.Args) error {
		spec, err := s.imageSpec(args)
		if err != nil {
			return err
		}
		return s.listImage(&spec)
	},
}

type volumeObject struct {
	Type    string            `json:"type"`
	Volume  string            `json:"volume"`
	Medium  string            `json:"medium"`
	Details map[string]string `json:"details,omitempty"`
}

type imageEntryObject struct {
	Type         string            `json:"type"`
	Number       int               `json:"number,omitempty"`
	Name         string            `json:"name"`
	Organization string            `json:"organization,omitempty"`
	RECFM        string            `json:"recfm,omitempty"`
	LRECL        int               `json:"lrecl,omitempty"`
	BLKSIZE      int               `json:"blksize,omitempty"`
	CodePage     string            `json:"codepage,omitempty"`
	Blocks       int64             `json:"blocks,omitempty"`
	Bytes        int64             `json:"bytes,omitempty"`
	Created      string            `json:"created,omitempty"`
	Expires      string            `json:"expires,omitempty"`
	Details      map[string]string `json:"details,omitempty"`
	Members      []string          `json:"members,omitempty"`
}

const imageRow = "%-44s %-3s %-5s %5s %7s %-10s %s"

func (s *Session) listImage(spec *dd.Spec) error {
	contents, err := dd.List(spec)
	if err != nil {
		return err
	}
	s.list.Emit(volumeObject{"volume", contents.Volume, contents.Medium, detailMap(contents.Details)})
	s.list.Linef("%s", strings.TrimSpace("VOLUME "+contents.Volume)+"  "+contents.Medium)
	s.listDetails(contents.Details)
	if len(contents.Entries) > 0 {
		s.list.Blank()
		s.list.Linef(imageRow, "DATA SET", "ORG", "RECFM", "LRECL", "BLKSIZE", "CREATED", "EXPIRES")
	}
	for i := 0; i < len(contents.Entries) && s.list.Err() == nil; i++ {
		s.listImageEntry(&contents.Entries[i])
	}
	for _, note := range contents.Notes {
		s.list.Explain("%s", note.Text)
		s.raise(note.Code)
	}
	return s.list.Err()
}

func (s *Session) listImageEntry(e *dd.Entry) {
	o := imageEntryObject{
		"dataset", e.Number, e.Name, e.Organization, e.RECFM, e.LRECL, e.BLKSIZE, e.CodePage,
		e.Blocks, e.Bytes, dateOrBlank(e.Created), dateOrBlank(e.Expires), detailMap(e.Details), e.Members,
	}
	if e.Variable() && e.LRECL > 0 { // as a DD gives it
		o.LRECL += recfm.DescriptorLength
	}
	if o.Expires == "1999-12-31" {
		o.Expires = "NEVER"
	}
	s.list.Emit(o)
	name := e.Name
	if e.Number > 0 {
		name = fmt.Sprintf("%d %s", e.Number, name)
	}
	s.list.Linef(imageRow, name, o.Organization, o.RECFM, numberOrBlank(int64(o.LRECL)), numberOrBlank(int64(o.BLKSIZE)), o.Created, o.Expires)
	s.listDetails(append([]dd.Detail{
		{Name: "CODEPAGE", Value: e.CodePage}, {Name: "BLOCKS", Value: numberOrBlank(e.Blocks)}, {Name: "BYTES", Value: numberOrBlank(e.Bytes)},
	}, e.Details...))
	s.listDetails([]dd.Detail{{Name: "MEMBERS", Value: strings.Join(e.Members, " ")}})
}

// listDetails lists those that have a value, on as many lines as they need.
func (s *Session) listDetails(details []dd.Detail) {
	const indent, width = "  ", 100
	line := indent
	for _, d := range details {
		lead := "  " + d.Name + " "
		for word := range strings.FieldsSeq(d.Value) {
			if len(line)+len(lead)+len(word) > width && line != indent {
				s.list.Linef("%s", line)
				line, lead = indent, "  "+strings.TrimLeft(lead, " ")
			}
			line, lead = line+lead+word, " "
		}
	}
	if line != indent {
		s.list.Linef("%s", line)
	}
}

func detailMap(details []dd.Detail) map[string]string {
	values := map[string]string{}
	for _, d := range details {
		if d.Value != "" {
			values[strings.ToLower(strings.NewReplacer("-", "_", " ", "_").Replace(d.Name))] = d.Value
		}
	}
	return values
}

func numberOrBlank(n int64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatInt(n, 10)
}

func dateOrBlank(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.DateOnly)
}
