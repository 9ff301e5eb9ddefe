package catalogdb

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	_ "github.com/zvsam-go/engine/internal/postgres" // for postgres:// locations
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// A Volume is a place for data sets other than the catalog directory.
type Volume struct {
	Serial string
	// Location is the path of a volume image, or a postgres:// URL.
	Location string
}

// Shared reports whether the volume is a database that other catalogs may use.
func (v Volume) Shared() bool { return store.IsURL(v.Location) }

var validSerial = regexp.MustCompile(`^[A-Z0-9@#$-]{1,6}$`)

// DefineVolume makes a volume known. Defining it again at the same location
// does nothing. An image that is no longer where it was may be given a new
// location; any other second use of a serial is ErrDuplicate.
func (db *DB) DefineVolume(v Volume) error {
	v.Serial = strings.ToUpper(v.Serial)
	if !validSerial.MatchString(v.Serial) {
		return invalid("volume serial %.20q is not 1 to 6 letters, digits or @#$-", v.Serial)
	}
	stored, err := db.storedVolumeAt(v.Location)
	if err != nil {
		return err
	}
	return db.update(func(t *tx) error {
		volumes, err := t.volumes()
		if err != nil {
			return err
		}
		v = db.volumeOf(v.Serial, stored)
		for _, old := range volumes {
			moved := !old.Shared() && !v.Shared() && !isFile(old.Location)
			if (old.Serial == v.Serial) != (old.Location == v.Location) && !moved {
				return fmt.Errorf("%w: the catalog already has volume %s at %s; remove it with DELETE %[2]s VOLUME", ErrDuplicate, old.Serial, old.Location)
			}
		}
		return set(t, volumePrefix+v.Serial, stored)
	})
}

func (db *DB) storedVolumeAt(location string) (storedVolume, error) {
	if !store.IsURL(location) {
		image, err := db.hostPathOf(location)
		return storedVolume{Image: image}, err
	}
	// The store knows its own URLs, and refuses one that holds a password.
	if _, err := store.Connect(location); errors.Is(err, store.InvalidParameter) || errors.Is(err, store.Unusable) {
		return storedVolume{}, err
	}
	return storedVolume{URL: location}, nil
}

// Volume returns the volume with a serial, or ErrNotFound.
func (db *DB) Volume(serial string) (v Volume, err error) {
	err = db.view(func(t *tx) (err error) {
		v, err = t.volume(strings.ToUpper(serial))
		return err
	})
	return v, err
}

// Volumes returns the defined volumes, sorted by serial.
func (db *DB) Volumes() (volumes []Volume, err error) {
	err = db.view(func(t *tx) (err error) {
		volumes, err = t.volumes()
		return err
	})
	return volumes, err
}

// DeleteVolume forgets a volume and leaves it as it is. With force it forgets
// the entries on an image too; without, they give ErrNotEmpty. It reads the
// whole catalog.
func (db *DB) DeleteVolume(serial string, force bool) error {
	serial = strings.ToUpper(serial)
	return db.urgent().update(func(t *tx) error {
		if _, err := t.volume(serial); err != nil {
			return err
		}
		entries, err := t.list("")
		if err != nil {
			return err
		}
		for _, e := range entries {
			if e.Volume != serial {
				continue
			}
			if !force {
				return store.Errorf(ErrNotEmpty, "volume %s holds %s; delete its data sets, or add FORCE to forget them", serial, e.Name)
			}
			if _, err := t.drop(e, DeleteOptions{Keep: true}); err != nil {
				return err
			}
		}
		return t.unset(volumePrefix + serial)
	})
}

func (db *DB) volumeOf(serial string, s storedVolume) Volume {
	if s.URL != "" {
		return Volume{serial, s.URL}
	}
	return Volume{serial, db.find(s.Image)}
}

func (t *tx) volume(serial string) (Volume, error) {
	s, found, err := get[storedVolume](t, volumePrefix+serial)
	if err == nil && !found {
		err = notFound("volume " + serial)
	}
	return t.db.volumeOf(serial, s), err
}

// place is volume, with the empty serial for the catalog directory.
func (t *tx) place(serial string) (Volume, error) {
	if serial == "" {
		return Volume{Location: t.db.dir}, nil
	}
	return t.volume(serial)
}

// checkMounted refuses an image that is missing, which the engine would take
// for a directory yet to be made.
func (v Volume) checkMounted() error {
	if v.Serial == "" || v.Shared() || isFile(v.Location) {
		return nil
	}
	return store.Errorf(store.Unusable, "the image of volume %s is not at %s; put it back, or say where it is with DEFINE VOLUME", v.Serial, v.Location)
}

// Place returns the volume that holds the data set; for host files, one with no serial.
func (e *Entry) Place() Volume { return Volume{e.Volume, e.Location} }

func (t *tx) volumes() (volumes []Volume, err error) {
	err = scan(t, volumePrefix, func(key string, s storedVolume) error {
		volumes = append(volumes, t.db.volumeOf(strings.TrimPrefix(key, volumePrefix), s))
		return nil
	})
	return volumes, err
}

func (t *tx) sharedVolumes() (shared []Volume, err error) {
	volumes, err := t.volumes()
	for _, v := range volumes {
		if v.Shared() {
			shared = append(shared, v)
		}
	}
	return shared, err
}

// A nameIndex is a volume that can tell which sphere has a name for its
// cluster, an index, a path or a component, or fails with store.NotExist.
type nameIndex interface {
	SphereOf(name string) (string, error)
}

// lookThrough finds a name on the shared volumes. A volume that cannot be
// asked is an error, not an absence: a job would go on to define the name anew.
func lookThrough(shared []Volume, name string) (Entry, error) {
	for _, v := range shared {
		entries, err := v.entriesBeside(name)
		if err != nil {
			return Entry{}, fmt.Errorf("cannot look for %s on shared volume %s: %w", name, v.Serial, err)
		}
		for _, e := range entries {
			if e.Name == name {
				return e, nil
			}
		}
	}
	return Entry{}, notFound(name)
}

// entriesBeside returns the entries of the sphere that has a name, if any has.
func (v Volume) entriesBeside(name string) ([]Entry, error) {
	volume, err := store.Connect(v.Location)
	if err != nil {
		return nil, err
	}
	index, ok := volume.(nameIndex)
	if !ok {
		return nil, store.Errorf(store.Unusable, "its kind of store keeps no names")
	}
	sphere, err := index.SphereOf(name)
	if errors.Is(err, store.NotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return v.sphereEntries(sphere)
}

// sphereEntries returns a sphere's entries, or none if it does not exist.
func (v Volume) sphereEntries(sphere string) ([]Entry, error) {
	def, _, err := zvsam.Describe(v.Location, sphere)
	if errors.Is(err, store.NotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return EntriesOf(&def, v), nil
}

func (v Volume) entries(prefix string) (entries []Entry, err error) {
	spheres, err := zvsam.List(v.Location)
	failures := []error{err}
	for _, sphere := range spheres {
		all, err := v.sphereEntries(sphere)
		failures = append(failures, err)
		for _, e := range all {
			if strings.HasPrefix(e.Name, prefix) {
				entries = append(entries, e)
			}
		}
	}
	if err := errors.Join(failures...); err != nil {
		return entries, fmt.Errorf("cannot list shared volume %s: %w", v.Serial, err)
	}
	return entries, nil
}
