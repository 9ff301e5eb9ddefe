package buffer

import (
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
)

func TestContainersLimitMemory(t *testing.T) {
	const machine = 1000
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"no groups":       {nil, machine},
		"no limit":        {map[string]string{"proc/self/cgroup": "0::/a\n", "sys/fs/cgroup/a/memory.max": "max\n"}, machine},
		"a higher limit":  {map[string]string{"proc/self/cgroup": "0::/a\n", "sys/fs/cgroup/a/memory.max": "5000\n"}, machine},
		"a parent's":      {map[string]string{"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "700\n", "sys/fs/cgroup/a/memory.max": "300\n"}, 300},
		"seen as root":    {map[string]string{"proc/self/cgroup": "0::/docker/1\n", "sys/fs/cgroup/memory.max": "200\n"}, 200},
		"version 1":       {map[string]string{"proc/self/cgroup": "3:cpu:/x\n2:blkio,memory:/a\n", "sys/fs/cgroup/memory/a/memory.limit_in_bytes": "400\n"}, 400},
		"another's group": {map[string]string{"proc/self/cgroup": "0::/a\n", "sys/fs/cgroup/b/memory.max": "100\n"}, machine},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		require.Equal(t, c.want, cgroupLimit(root, machine), name)
	}
}
