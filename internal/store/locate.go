package store

import (
	"strings"
	"sync"
)

var schemes sync.Map // URL scheme to func(string) (Volume, error)

// RegisterScheme makes locations that start with "scheme://" open through
// connect. Registration keeps a networked store's driver out of programs that
// do not import it.
func RegisterScheme(scheme string, connect func(url string) (Volume, error)) {
	schemes.Store(scheme, connect)
}

// HostPath stands for the scheme of locations that are not URLs.
const HostPath = "://"

// IsURL reports whether a location names a networked volume.
func IsURL(location string) bool { return strings.Contains(location, "://") }

// Connect returns the volume at a location. A Volume keeps no connection of
// its own: its spheres do.
func Connect(location string) (Volume, error) {
	scheme, _, isURL := strings.Cut(location, "://")
	if !isURL {
		scheme = HostPath
	}
	registered, _ := schemes.Load(scheme)
	connect, ok := registered.(func(string) (Volume, error))
	if !ok {
		return nil, Errorf(Unusable, "no store for %s:// locations is linked in; PostgreSQL needs package catalog imported", scheme)
	}
	return connect(location)
}
