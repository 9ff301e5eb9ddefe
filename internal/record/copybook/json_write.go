package copybook

import "io"

// NewJSONWriter writes one object a line. Groups are objects and tables are arrays.
func NewJSONWriter(dst io.Writer, l *Layout) *Writer {
	w := newWriter(dst, l)
	f := &jsonFormat{w: w}
	w.format, w.nester, w.keepsNUL = f, f, true
	return w
}

type jsonFormat struct{ w *Writer }

func (f *jsonFormat) beginRecord() {
	f.w.out = append(f.w.out, '{')
	if f.w.typed != nil {
		f.w.out = appendJSONString(append(f.w.out, `"`+typeKey+`":`...), []byte(f.w.typed.name))
	}
}

func (f *jsonFormat) endRecord() { f.w.out = append(f.w.out, '}', '\n') }

// lead returns the output with what goes before a value: a comma, and a key
// unless the value is an element. Names have nothing in them to escape.
func (f *jsonFormat) lead(it *item, element bool) []byte {
	out := f.w.out
	if last := out[len(out)-1]; last != '{' && last != '[' {
		out = append(out, ',')
	}
	if element {
		return out
	}
	return append(append(append(out, '"'), it.name...), '"', ':')
}

func (f *jsonFormat) begin(it *item, table bool) {
	if table {
		f.w.out = append(f.lead(it, false), '[')
	} else {
		f.w.out = append(f.lead(it, it.table != nil), '{')
	}
}

func (f *jsonFormat) end(table bool) {
	if table {
		f.w.out = append(f.w.out, ']')
	} else {
		f.w.out = append(f.w.out, '}')
	}
}

func (f *jsonFormat) value(it *item, _ int, value []byte) {
	out := f.lead(it, it.table != nil)
	switch {
	case it.textual():
		out = appendJSONString(out, value)
	case len(value) == 0:
		out = append(out, "null"...)
	default:
		out = append(out, value...)
	}
	f.w.out = out
}

func appendJSONString(dst, value []byte) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for _, c := range value {
		switch {
		case c < ' ':
			dst = append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&0xF])
		case c == '"' || c == '\\':
			dst = append(dst, '\\', c)
		default:
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}
