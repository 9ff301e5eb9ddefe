package report

import (
	"fmt"
	"html"
	"io"
	"strings"
)

// The chart's measures, in pixels.
const (
	margin      = 16
	panelWidth  = 430
	panelColumn = 2
	labelWidth  = 96
	barWidth    = 260
	rowHeight   = 18
	titleHeight = 26
)

// WriteChart draws the rates as SVG: a panel of bars for each workload, on a
// scale of its own, with a line from the slowest round to the fastest.
func (r *Report) WriteChart(out io.Writer) error {
	var body strings.Builder
	fmt.Fprintf(&body, `<text x="%d" y="24" font-size="15" font-weight="bold">Thousands of records a second; longer is better</text>`+"\n", margin)
	fmt.Fprintf(&body, `<text x="%d" y="42" fill="#555">%s; %s</text>`+"\n", margin, html.EscapeString(r.heading()), html.EscapeString(r.Machine))
	top, bottom := 0, 52
	for i, w := range r.Workloads {
		if i%panelColumn == 0 {
			top = bottom
		}
		drawPanel(&body, w, margin+i%panelColumn*panelWidth, top)
		bottom = max(bottom, top+titleHeight+len(w.Results)*rowHeight+margin/2)
	}
	_, err := fmt.Fprintf(out, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="11">
<rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, 2*margin+panelColumn*panelWidth, bottom+margin, body.String())
	return err
}

func drawPanel(body *strings.Builder, w Workload, left, top int) {
	fmt.Fprintf(body, `<g transform="translate(%d %d)">`+"\n", left, top)
	fmt.Fprintf(body, `<text y="18"><tspan font-weight="bold">%s</tspan>: %s</text>`+"\n", html.EscapeString(w.Name), html.EscapeString(w.About))
	most := 0.0
	for _, x := range w.Results {
		most = max(most, x.Fastest)
	}
	for i, x := range w.Results {
		y, scale, colour := titleHeight+i*rowHeight, barWidth/most, "#b4b9c0"
		if strings.HasPrefix(x.Store, "zvsam") {
			colour = "#2f7ed8"
		}
		fmt.Fprintf(body, `<text x="%d" y="%d" text-anchor="end">%s</text>`, labelWidth-6, y+11, html.EscapeString(x.Store))
		fmt.Fprintf(body, `<rect x="%d" y="%d" width="%.1f" height="14" fill="%s"/>`, labelWidth, y, x.Rate*scale, colour)
		fmt.Fprintf(body, `<path d="M%.1f %dH%.1f" stroke="#222"/>`, labelWidth+x.Slowest*scale, y+7, labelWidth+x.Fastest*scale)
		fmt.Fprintf(body, `<text x="%.1f" y="%d">%s</text>`+"\n", labelWidth+x.Fastest*scale+5, y+11, figure(x.Rate/1e3))
	}
	body.WriteString("</g>\n")
}
