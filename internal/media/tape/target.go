package tape

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/media"
	"github.com/zvsam-go/engine/internal/media/draft"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A target is an image that is being written. It is built beside the old one,
// which it replaces only when complete, so no failure harms what was there.
type target struct {
	Volume
	*recorder
	path   string
	unlock func()
	// old is nil if the image is new, and files are then none.
	old    *volume
	files  []*File
	damage error
	output *recfm.File
}

// claim locks an image, which need not exist, and reads what it holds.
func claim(path string, purge bool) (*target, error) {
	if real, err := vfs.For(path).Canonical(path); err == nil {
		path = real
	}
	unlock, err := draft.Lock(path)
	if err != nil {
		return nil, err
	}
	t := &target{path: path, unlock: unlock, Volume: Volume{Container: containerNamed(path)}}
	t.old, err = mount(path, false)
	switch {
	case err == nil:
		named := t.Container
		t.files, t.damage = t.old.scan()
		t.Volume = t.old.Volume
		if !t.old.simh && (named == HET || t.old.compressed) {
			t.Container = HET
		}
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, errNotTape) && (purge || isBlank(path)):
	case errors.Is(err, errNotTape):
		t.release()
		return nil, fmt.Errorf("%w; remove it, or add PURGE to write over it", err)
	default:
		t.release()
		return nil, err
	}
	return t, nil
}

// isBlank reports whether a file is empty, or as short as SIMH's two tape marks.
func isBlank(path string) bool {
	info, err := vfs.For(path).Stat(path)
	return err == nil && info.Size <= 2*simhWord
}

// release gives up what has not been committed.
func (t *target) release() {
	if t.output != nil {
		t.output.Abort()
	}
	t.unmount()
	if t.unlock != nil {
		t.unlock()
		t.unlock = nil
	}
}

func (t *target) unmount() {
	if t.old != nil && t.old.file != nil {
		_ = t.old.file.Close() // it was only read
		t.old.file = nil
	}
}

// checkOverwrite refuses to write at the given file if that loses more than an
// expired data set.
func (t *target) checkOverwrite(index int, now time.Time) error {
	const cure = "add PURGE to write over it all the same"
	switch lost := t.files[index:]; {
	case t.damage != nil:
		return fmt.Errorf("%w; %s", t.damage, cure)
	case len(lost) > 1:
		return fmt.Errorf("writing over %s would lose the data sets after it, up to %s; %s", lost[0], lost[len(lost)-1], cure)
	case len(lost) == 1:
		if err := media.CheckExpiry(lost[0].String(), lost[0].Expires, now); err != nil {
			return fmt.Errorf("%w; %s", err, cure)
		}
	}
	return nil
}

// begin starts the new image with what the old one has before a position, or
// with a volume label if there is no old one.
func (t *target) begin(keep position) (err error) {
	if t.output, err = recfm.CreateFile(t.path, false); err != nil {
		t.output = nil
		return err
	}
	t.recorder = newRecorder(t.output, t.Container)
	if t.old != nil {
		t.copyFrom(t.old.image, keep)
		t.unmount()
	} else if t.Labels != Unlabelled {
		t.writeLabels(t.volumeLabel())
	}
	return t.err
}

func (v *Volume) volumeLabel() *label {
	l := newLabel("VOL1")
	l.set(volumeSerial, v.Serial)
	if v.Labels == ANSI {
		l.set(ansiOwner, v.Owner)
		l.setNumber(ansiVersion, int64(v.Version))
	} else {
		l.set(ibmOwner, v.Owner)
	}
	return l
}

func (t *target) writeLabels(group ...*label) {
	for _, l := range group {
		t.block(l.encode(t.Labels.page()))
	}
}

func (t *target) commit() error {
	if err := t.flush(); err != nil {
		return err
	}
	return t.output.Commit()
}

var printable = regexp.MustCompile(`^[ -~]*$`)

func checkText(what, text string, f field) error {
	if len(text) > f.width() || !printable.MatchString(text) {
		return fmt.Errorf("%s %q does not go in a tape label, which takes up to %d ASCII characters there", what, text, f.width())
	}
	return nil
}

// Init makes an empty tape, in the container that the path's extension names.
// Unless told to purge, it refuses to replace a tape that holds data.
func Init(path string, v Volume, purge bool) error {
	v.Labels, v.Container = cmp.Or(v.Labels, Standard).onTape(), containerNamed(path)
	owner := ibmOwner
	if v.Labels == ANSI {
		owner, v.Version = ansiOwner, cmp.Or(v.Version, 3)
	}
	switch {
	case v.Labels == ANSI && !slices.Contains([]int{1, 3, 4}, v.Version), v.Labels != ANSI && v.Version != 0:
		return errors.New("only ISO/ANSI labels have a version, which is 1, 3 or 4")
	case v.Labels != Unlabelled && v.Serial == "":
		return errors.New("a labelled tape needs a volume serial")
	}
	if err := errors.Join(checkText("the serial", v.Serial, volumeSerial), checkText("the owner", v.Owner, owner)); err != nil {
		return err
	}
	t, err := claim(path, purge)
	if err != nil {
		return err
	}
	defer t.release()
	if !purge && (len(t.files) > 0 || t.damage != nil) {
		return errors.New("the tape holds data; add PURGE to write over it")
	}
	t.unmount()
	t.Volume, t.old = v, nil
	if err := t.begin(position{}); err != nil {
		return err
	}
	if v.Labels == Unlabelled {
		t.mark()
	} else {
		t.writeLabels(newLabel("HDR1").withZeros())
	}
	t.mark()
	return t.commit()
}

func (l *label) withZeros() *label {
	l.set(userText, strings.Repeat("0", userText.width()))
	return l
}
