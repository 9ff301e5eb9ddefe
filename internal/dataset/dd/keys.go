package dd

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A key is one KEY=VALUE of a specification.
type key struct {
	name string
	set  func(s *Spec, value string) error
	// get returns the value as set takes it, or "" if it was not given.
	get func(s *Spec) string
}

// keys are in the order in which they print.
var keys = []key{
	{"DSN", setDSN, (*Spec).fullDSN},
	textKey("FILE", func(s *Spec) *string { return &s.FileName }),
	{"LABEL", setLabel, getLabel},
	{"VOL", setVolumes, func(s *Spec) string { return joinList(s.Volumes...) }},
	listKey("NEXT", func(s *Spec) *[]string { return &s.NextVolumes }),
	{"CAPACITY", setCapacity, func(s *Spec) string { return formatCapacity(s.Capacity) }},
	listKey("USERLABELS", func(s *Spec) *[]string { return &s.UserLabels }),
	{"RECFM", setRECFM, func(s *Spec) string { return s.RECFM + s.Control }},
	{"LRECL", setLRECL, func(s *Spec) string { return formatNumber(s.LRECL) }},
	{"BLKSIZE", setBLKSIZE, func(s *Spec) string { return formatNumber(s.BLKSIZE) }},
	{"DESCRIPTOR", setDescriptor, getDescriptor},
	trimKey("FILETRIM", func(s *Spec) *recfm.Trim { return &s.FileTrim }),
	trimKey("RECORDTRIM", func(s *Spec) *recfm.Trim { return &s.RecordTrim }),
	{"DISP", setDisp, func(s *Spec) string { return joinList(s.Disp.Status, s.Disp.Normal, s.Disp.Abnormal) }},
	{"CODEPAGE", setCodePage, func(s *Spec) string { return s.CodePage.Name() }},
	textKey("COPYBOOK", func(s *Spec) *string { return &s.Copybook }),
	listKey("REDEFINES", func(s *Spec) *[]string { return &s.Redefines }),
	listKey("TYPES", func(s *Spec) *[]string { return &s.Types }),
	choiceKey("COMPILER", func(s *Spec) *copybook.Compiler { return &s.Compiler }, copybook.IBM, copybook.GnuCOBOL),
	choiceKey("FLOAT", func(s *Spec) *copybook.Float { return &s.Float }, copybook.HexBig, copybook.HexLittle, copybook.IEEEBig, copybook.IEEELittle),
	choiceKey("COLUMNS", func(s *Spec) *Columns { return &s.Columns }, Bytes, Characters),
	choiceKey("ODO", func(s *Spec) *copybook.Placement { return &s.Placement }, copybook.Slide, copybook.Fixed),
	textKey("EXPDT", func(s *Spec) *string { return &s.Expires }),
	flagKey("PURGE", func(s *Spec) *bool { return &s.Purge }),
}

// Set gives a key its value, as written after the equals sign.
func (s *Spec) Set(name, value string) error {
	name = strings.ToUpper(name)
	i := slices.IndexFunc(keys, func(k key) bool { return k.name == name })
	if i < 0 {
		names := make([]string, len(keys))
		for i, k := range keys {
			names[i] = k.name
		}
		return fmt.Errorf("%s is not a DD key; the keys are %s", name, strings.Join(names, ", "))
	}
	if unquote(value) == "" {
		return fmt.Errorf("%s= has no value", name)
	}
	if err := keys[i].set(s, value); err != nil {
		return fmt.Errorf("%s=%s: %w", name, value, err)
	}
	return nil
}

func textKey(name string, field func(*Spec) *string) key {
	return key{
		name: name,
		set:  func(s *Spec, value string) error { *field(s) = unquote(value); return nil },
		get:  func(s *Spec) string { return quote(*field(s)) },
	}
}

func listKey(name string, field func(*Spec) *[]string) key {
	return key{
		name: name,
		set: func(s *Spec, value string) error {
			if *field(s) = splitList(value); slices.Contains(*field(s), "") {
				return errors.New("an item of the list is empty")
			}
			return nil
		},
		get: func(s *Spec) string { return joinList(*field(s)...) },
	}
}

func choiceKey[T ~string](name string, field func(*Spec) *T, choices ...T) key {
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
	}
	return key{
		name: name,
		set: func(s *Spec, value string) error {
			value, err := oneOf(value, names...)
			*field(s) = T(value)
			return err
		},
		get: func(s *Spec) string { return string(*field(s)) },
	}
}

func flagKey(name string, field func(*Spec) *bool) key {
	return key{
		name: name,
		set: func(s *Spec, value string) error {
			value, err := oneOf(value, "YES", "NO")
			*field(s) = value == "YES"
			return err
		},
		get: func(s *Spec) string {
			if *field(s) {
				return "YES"
			}
			return ""
		},
	}
}

// oneOf returns value in upper case, if it is empty or one of the choices.
func oneOf(value string, choices ...string) (string, error) {
	if value = strings.ToUpper(value); value != "" && !slices.Contains(choices, value) {
		return "", fmt.Errorf("%s is not one of %s", value, strings.Join(choices, ", "))
	}
	return value, nil
}

func parseNumber(value string, highest int) (int, error) {
	n, err := strconv.Atoi(value)
	if err != nil || n < 0 || n > highest {
		return 0, fmt.Errorf("it must be a number from 0 to %d", highest)
	}
	return n, nil
}

func formatNumber(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

var dsnPattern = regexp.MustCompile(`^([^\s(),'\[\]]+)(?:\(([^\s(),'\[\]]+)\))?$`)

// labelWords matches a name with blanks, which a label in an image may hold but the catalog may not.
var labelWords = regexp.MustCompile(`^[^\s(),'\[\]]+( +[^\s(),'\[\]]+)+$`)

func setDSN(s *Spec, value string) error {
	name := strings.ToUpper(unquote(value))
	if s.Path != "" && labelWords.MatchString(name) {
		s.DSN, s.Member = name, ""
		return nil
	}
	parts := dsnPattern.FindStringSubmatch(name)
	if parts == nil {
		return errors.New("write NAME, NAME(MEMBER) or NAME(GENERATION)")
	}
	s.DSN, s.Member = parts[1], parts[2]
	return nil
}

func setLabel(s *Spec, value string) (err error) {
	const mostFiles = 65535
	parts := splitList(value)
	if len(parts) == 1 && strings.Trim(parts[0], "0123456789") != "" {
		parts = []string{"", parts[0]}
	}
	if len(parts) > 2 {
		return errors.New("write a file number, a label type, or both as (2,NL)")
	}
	parts = append(parts, "")
	if parts[0] != "" {
		if s.FileNumber, err = parseNumber(parts[0], mostFiles); err != nil {
			return err
		}
	}
	s.Labels, err = oneOf(parts[1], "SL", "SUL", "AL", "AUL", "NL", "BLP", "M20")
	return err
}

func getLabel(s *Spec) string { return joinList(formatNumber(s.FileNumber), s.Labels) }

var serialPattern = regexp.MustCompile(`^[A-Z0-9@#$_-]{1,6}$`)

func setVolumes(s *Spec, value string) error {
	s.Volumes = splitList(strings.TrimPrefix(strings.ToUpper(value), "SER="))
	for _, serial := range s.Volumes {
		if !serialPattern.MatchString(serial) {
			return errors.New("a volume serial is 1 to 6 letters or digits")
		}
	}
	return nil
}

var recfmPattern = regexp.MustCompile(`^(?:(FB?)S?|(VB?S?|U|DB?|SB?))([AM]?)$`)

func setRECFM(s *Spec, value string) error {
	value = strings.ToUpper(value)
	if (recfm.Attributes{RECFM: value}).Textual() {
		s.RECFM, s.Control = value, ""
		return nil
	}
	// The S of FS and FBS only promises that no block but the last is short.
	parts := recfmPattern.FindStringSubmatch(value)
	if parts == nil {
		return errors.New("it must be F, FB, V, VB, VS, VBS, TEXT, CSV or JSON or, in an image, U, D or S")
	}
	s.RECFM, s.Control = parts[1]+parts[2], parts[3]
	return nil
}

func setLRECL(s *Spec, value string) (err error) {
	if strings.EqualFold(value, "X") { // spanned records of any length
		s.LRECL = 0
		return nil
	}
	s.LRECL, err = parseNumber(value, recfm.MaxRecord+recfm.DescriptorLength)
	return err
}

func setBLKSIZE(s *Spec, value string) (err error) {
	s.BLKSIZE, err = parseNumber(value, recfm.MaxBlock)
	return err
}

func setDescriptor(s *Spec, value string) (err error) {
	s.Descriptor, err = recfm.ParseDescriptor(value)
	return err
}

func getDescriptor(s *Spec) string {
	if s.Descriptor == recfm.IBM {
		return ""
	}
	return s.Descriptor.String()
}

func setDisp(s *Spec, value string) error {
	parts := splitList(value)
	if len(parts) > 3 {
		return errors.New("it has at most three parts")
	}
	parts = append(parts, "", "")
	var errs [3]error
	s.Disp.Status, errs[0] = oneOf(parts[0], "NEW", "OLD", "SHR", "MOD")
	s.Disp.Normal, errs[1] = oneOf(parts[1], "KEEP", "DELETE", "PASS", "CATLG", "UNCATLG")
	s.Disp.Abnormal, errs[2] = oneOf(parts[2], "KEEP", "DELETE", "CATLG", "UNCATLG")
	return errors.Join(errs[:]...)
}

func setCodePage(s *Spec, value string) (err error) {
	s.CodePage, err = codepage.Lookup(unquote(value))
	return err
}
