package dd

import (
	"cmp"
	"errors"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/media/tape"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

var tapeMedium = &medium{
	holds:      tape.Holds,
	extensions: []string{".aws", ".het", ".tap"},
	open:       openTape,
	create:     createTape,
	list:       listTape,
}

// paths returns those of all the volumes.
func (s *Spec) paths() []string { return append([]string{s.Path}, s.NextVolumes...) }

// overLabel completes a label's attributes from the catalog and then the DD.
func (s *Spec) overLabel(label recfm.Attributes) recfm.Attributes {
	if label.RECFM == "" {
		label.RECFM, label.LRECL = s.Cataloged.RECFM, s.Cataloged.LRECL
	}
	label.CodePage = cmp.Or(s.Cataloged.CodePage, label.CodePage)
	return s.Over(label)
}

func (s *Spec) onTape() (tape.DataSet, error) {
	if s.FileName != "" || s.Member != "" {
		return tape.DataSet{}, errors.New("it is a tape, on which LABEL=n or DSN=NAME chooses a data set; it has no FILE and no members")
	}
	// User labels are read and written whether or not LABEL mentions them.
	labels := tape.Labels(strings.Replace(s.Labels, "U", "", 1))
	return tape.DataSet{Paths: s.paths(), Serials: s.Volumes, Labels: labels, Number: s.FileNumber, Name: s.DSN}, nil
}

func openTape(spec *Spec) (recfm.Reader, error) {
	where, err := spec.onTape()
	if err != nil {
		return nil, err
	}
	return tape.Open(where, spec.overLabel)
}

func createTape(spec *Spec, attrs recfm.Attributes) (recfm.Writer, error) {
	where, err := spec.onTape()
	if err != nil {
		return nil, err
	}
	expires, err := spec.Expiry()
	if err != nil {
		return nil, err
	}
	return tape.Create(where, tape.Output{
		Attributes: attrs, Control: spec.Control, Expires: expires, UserLabels: spec.UserLabels,
		Capacity: spec.Capacity, Extend: spec.Appends(), Purge: spec.Purge,
	})
}

func listTape(spec *Spec) (*Contents, error) {
	where, err := spec.onTape()
	if err != nil {
		return nil, err
	}
	v, files, notes, err := tape.List(where)
	if err != nil {
		return nil, err
	}
	list := &Contents{Medium: string(v.Container) + " TAPE", Volume: v.Serial, Notes: notes, Details: []Detail{
		{"LABELS", string(v.Labels)}, {"VERSION", formatNumber(v.Version)}, {"OWNER", v.Owner},
		{"VOLUME-LABELS", strings.Join(v.ExtraLabels, " / ")},
	}}
	for _, f := range files {
		e := Entry{
			Number: f.Number, Name: f.Name, Organization: "PS", Attributes: f.Attributes,
			Blocks: f.Blocks, Bytes: f.Bytes, Created: f.Created, Expires: f.Expires,
			Details: []Detail{{"CONTROL", f.Control}, {"USER-LABELS", strings.Join(f.UserLabels, " / ")}},
		}
		if f.Resumed || f.Continued {
			e.Details = append(e.Details, Detail{"VOLUME-SEQUENCE", strconv.Itoa(f.Section)})
		}
		if f.Continued {
			e.Details = append(e.Details, Detail{"CONTINUED", "YES"})
		}
		list.Entries = append(list.Entries, e)
	}
	return list, nil
}

func setCapacity(s *Spec, value string) error {
	digits := strings.TrimRight(strings.ToUpper(value), "KMG")
	shift, known := map[string]int{"": 0, "K": 10, "M": 20, "G": 30}[strings.ToUpper(value)[len(digits):]]
	n, err := strconv.ParseInt(digits, 10, 64-shift)
	if !known || err != nil || n <= 0 {
		return errors.New("write a number of bytes, with K, M or G after it if you like, as in 800M")
	}
	s.Capacity = n << shift
	return nil
}

func formatCapacity(n int64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatInt(n, 10)
}
