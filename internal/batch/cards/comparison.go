package cards

// A Comparison is a test of one condition code against another: the set of
// orderings for which it holds.
type Comparison uint8

const (
	less Comparison = 1 << iota
	equal
	greater
)

var comparisons = map[string]Comparison{
	"=": equal, "EQ": equal,
	"¬=": less | greater, "NE": less | greater,
	">": greater, "GT": greater,
	"<": less, "LT": less,
	">=": greater | equal, "GE": greater | equal, "¬<": greater | equal, "NL": greater | equal,
	"<=": less | equal, "LE": less | equal, "¬>": less | equal, "NG": less | equal,
}

// IsNotSign reports whether r is ¬ or what file transfers and keyboards make of it.
func IsNotSign(r rune) bool { return r == '¬' || r == '^' || r == '!' || r == 'ª' }

// ParseComparison reads an operator in upper case, such as >= or GE.
func ParseComparison(operator string) (Comparison, bool) {
	if runes := []rune(operator); len(runes) == 2 && IsNotSign(runes[0]) {
		operator = "¬" + string(runes[1])
	}
	c, ok := comparisons[operator]
	return c, ok
}

// Holds reports whether a compares to b in this way.
func (c Comparison) Holds(a, b int) bool {
	return a < b && c&less != 0 || a == b && c&equal != 0 || a > b && c&greater != 0
}
