package release

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/apitest"
)

func TestGoAPI(t *testing.T) {
	var lines []string
	for _, pkg := range publicPackages(t) {
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				for _, line := range describe(pkg.Scope().Lookup(name)) {
					lines = append(lines, pkg.Name()+": "+line)
				}
			}
		}
	}
	// Types of other packages are written with their import paths.
	unreachable := regexp.MustCompile(`/internal[/.]|\b(zvsam|catalog|btree|spacemap|fbaio)\.[a-z]`)
	for _, line := range lines {
		assert.NotRegexp(t, unreachable, line, "users cannot name an internal or unexported type")
	}
	apitest.Check(t, "go.txt", lines)
}

// publicPackages returns every package that another module can import.
func publicPackages(t *testing.T) []*types.Package {
	t.Helper()
	sh := shell{dir: root(t)}
	var paths []string
	for line := range strings.Lines(sh.run(t, "go", "list", "-find", "-f", `{{if ne .Name "main"}}{{.ImportPath}} {{.Dir}}{{end}}`, "./...")) {
		if path, dir, _ := strings.Cut(strings.TrimSpace(line), " "); !strings.Contains(path, "/internal/") {
			paths = append(paths, path)
			// This tells go test's cache that the result depends on the folder.
			_, err := os.ReadDir(dir)
			require.NoError(t, err)
		}
	}
	compiled := map[string]string{}
	for line := range strings.Lines(sh.run(t, "go", append([]string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[path] = file
	}
	from := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	var packages []*types.Package
	for _, path := range paths {
		pkg, err := from.Import(path)
		require.NoError(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

// describe returns a line for an object, and one for each exported field and
// method if it is a type.
func describe(object types.Object) []string {
	name := object.Name()
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s %s = %s", name, spell(object.Type()), object.Val().ExactString())}
	case *types.Func:
		return []string{"func " + name + signature(object.Signature())}
	case *types.TypeName:
		if object.IsAlias() {
			return []string{"type " + name + " = " + spell(types.Unalias(object.Type()))}
		}
		return append(describeUnderlying(name, object.Type().Underlying()), describeMethods(name, object.Type())...)
	}
	return []string{"var " + name + " " + spell(object.Type())}
}

func describeUnderlying(name string, underlying types.Type) []string {
	fields, ok := underlying.(*types.Struct)
	if !ok {
		// An interface stays on one line, because a method added to it is a change.
		return []string{"type " + name + " " + spell(underlying)}
	}
	lines := []string{"type " + name + " struct"}
	for field := range fields.Fields() {
		if field.Exported() {
			lines = append(lines, fmt.Sprintf("field %s.%s %s", name, field.Name(), spell(field.Type())))
		}
	}
	return lines
}

func describeMethods(name string, typ types.Type) (lines []string) {
	onValue := types.NewMethodSet(typ)
	for selection := range types.NewMethodSet(types.NewPointer(typ)).Methods() {
		method, receiver := selection.Obj().(*types.Func), name
		if onValue.Lookup(method.Pkg(), method.Name()) == nil {
			receiver = "*" + name
		}
		if method.Exported() {
			lines = append(lines, fmt.Sprintf("method (%s) %s%s", receiver, method.Name(), signature(method.Signature())))
		}
	}
	return lines
}

// spell writes a type without the names of parameters, which are free to change.
func spell(typ types.Type) string {
	switch typ := typ.(type) {
	case *types.Signature:
		return "func" + signature(typ)
	case *types.Interface:
		var methods []string
		for method := range typ.Methods() {
			methods = append(methods, method.Name()+signature(method.Signature()))
		}
		return "interface{" + strings.Join(methods, "; ") + "}"
	}
	return types.TypeString(typ, func(pkg *types.Package) string {
		if strings.Contains(pkg.Path(), "/internal/") {
			return pkg.Path()
		}
		return strings.TrimPrefix(pkg.Path(), module+"/")
	})
}

func signature(s *types.Signature) string {
	list := func(tuple *types.Tuple) (spelled []string) {
		for v := range tuple.Variables() {
			spelled = append(spelled, spell(v.Type()))
		}
		return spelled
	}
	params, results := list(s.Params()), list(s.Results())
	if last := len(params) - 1; s.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	text := "(" + strings.Join(params, ", ") + ")"
	if len(results) > 1 {
		return text + " (" + strings.Join(results, ", ") + ")"
	}
	return strings.Join(append([]string{text}, results...), " ")
}
