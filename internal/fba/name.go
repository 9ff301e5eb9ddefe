package fba

import (
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/store"
)

// A component's data set is named after its sphere, with its role and the
// number of its alternate index behind a "+":
//
//	BANK.ACCOUNTS+DATA   BANK.ACCOUNTS+INDEX   BANK.ACCOUNTS+DATA1
//
// A name too long for that has at least 36 characters, and so at least four
// dots. The first gives way to a mark for the role, and the next three to the
// number in base 7, in digits of which the dot is zero:
//
//	AAAAAAAA+BBBBBBBB.CCCCCCCC.DDDDDDDD.EEEEEEEE
//
// No valid name has any of these marks, so no two components and no user's data
// set can share a name, and the VTOC alone tells what each one is.
const (
	maxName     = 44
	roleMarks   = "+=<>;?"
	numberMarks = ".%&*_/:"
	numberWidth = 3
)

var roleNames = [...]string{
	device.Data: "DATA", device.Index: "INDEX", device.New: "NEW", device.Gone: "GONE",
	device.NextData: "NEXTD", device.NextIndex: "NEXTX",
}

func dataSetName(id device.ID) string {
	name := id.Sphere + "+" + roleNames[id.Role]
	if id.Cluster != 0 {
		name += strconv.Itoa(int(id.Cluster))
	}
	if len(name) <= maxName {
		return name
	}
	qualifiers := strings.SplitN(id.Sphere, ".", 2+numberWidth)
	name = qualifiers[0] + roleMarks[id.Role:][:1] + qualifiers[1]
	number := int(id.Cluster)
	for _, qualifier := range qualifiers[2:] {
		name += numberMarks[number%len(numberMarks):][:1] + qualifier
		number /= len(numberMarks)
	}
	return name
}

// ComponentNamed returns the component that a data set name stands for.
func ComponentNamed(name string) (device.ID, bool) {
	for _, id := range []device.ID{parseSuffix(name), parseMarks(name)} {
		if sphere, err := store.NormalizeName(id.Sphere); err == nil && sphere == id.Sphere && dataSetName(id) == name {
			return id, true
		}
	}
	return device.ID{}, false
}

func parseSuffix(name string) device.ID {
	sphere, suffix, _ := strings.Cut(name, "+")
	for role, word := range roleNames {
		if digits, ok := strings.CutPrefix(suffix, word); ok {
			number, _ := strconv.ParseUint(digits, 10, 8) // none for the base
			return device.ID{Sphere: sphere, Cluster: uint8(number), Role: device.Role(role)}
		}
	}
	return device.ID{}
}

func parseMarks(name string) (id device.ID) {
	weight := 1
	id.Sphere = strings.Map(func(r rune) rune {
		if role := strings.IndexRune(roleMarks, r); role >= 0 {
			id.Role = device.Role(role)
		} else if digit := strings.IndexRune(numberMarks, r); digit >= 0 {
			id.Cluster += uint8(digit * weight)
			weight *= len(numberMarks)
		} else {
			return r
		}
		return '.'
	}, name)
	return id
}
