package dd

import (
	"testing"

	"github.com/zvsam-go/engine/internal/testing/apitest"
)

func TestKeysAPI(t *testing.T) {
	var names []string
	for _, k := range keys {
		names = append(names, k.name)
	}
	apitest.Check(t, "dd.txt", names)
}
