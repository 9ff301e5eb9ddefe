package report

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"
)

const tableNotes = `
k/s: thousands of records a second. spread: the fastest round less the slowest. zvsam×: zVSAM's rate over
this store's. p50, p99, max: of one get, transaction or whole scan. RSS: peak resident memory, mapped files included.
written: device bytes for each record byte added. space: files over records afterwards.
`

// figure shows three significant digits, or all before the point.
func figure(x float64) string {
	switch {
	case x >= 100:
		return fmt.Sprintf("%.0f", x)
	case x >= 10:
		return fmt.Sprintf("%.1f", x)
	}
	return fmt.Sprintf("%.2f", x)
}

func ifMeasured(x float64, unit string) string {
	if x == 0 {
		return "-"
	}
	return figure(x) + unit
}

func latency(d time.Duration) string {
	if d >= time.Millisecond {
		return figure(d.Seconds()*1e3) + "ms"
	}
	return ifMeasured(d.Seconds()*1e6, "µs")
}

// WriteTable writes the results and the verdicts as text.
func (r *Report) WriteTable(out io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n%s\n\n", r.Machine, r.heading())
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "workload\tstore\tk/s\tspread\tzvsam×\tp50\tp99\tmax\tRSS MiB\tdisk MiB\twritten\tspace\tallocs/op\thits\t")
	for _, w := range r.Workloads {
		name := w.Name
		for _, x := range w.Results {
			fmt.Fprintf(table, "%s\t%s\t%s\t%.0f%%\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t\n",
				name, x.Store, figure(x.Rate/1e3), 100*(x.Fastest-x.Slowest)/x.Rate, ifMeasured(x.Ratio, ""), latency(x.P50), latency(x.P99), latency(x.Longest),
				ifMeasured(float64(x.Memory)/(1<<20), ""), ifMeasured(float64(x.Disk)/(1<<20), ""), ifMeasured(x.Written, ""), ifMeasured(x.Space, ""),
				ifMeasured(x.Allocations, ""), ifMeasured(100*x.HitRate, "%"))
			name = ""
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	text.WriteString(tableNotes)
	if len(r.Verdicts) > 0 {
		fmt.Fprintf(&text, "\n%-6s %8s %9s\n", "target", "measured", "wanted")
	}
	for _, v := range r.Verdicts {
		outcome, relation := "MISSED", "≥ "
		if v.Met {
			outcome = "met"
		}
		if v.AtMost {
			relation = "≤ "
		}
		fmt.Fprintf(&text, "%-6s %8s %9s  %s\n", outcome, figure(v.Value), relation+figure(v.Bound), v.Target)
	}
	_, err := io.WriteString(out, text.String())
	return err
}
