package store

import "context"

type progressKey struct{}

// WithProgress returns a context under which long work says how far it is.
func WithProgress(ctx context.Context, report func(done, total uint64)) context.Context {
	return context.WithValue(ctx, progressKey{}, report)
}

// Progress returns what long work is to report to. It is never nil.
func Progress(ctx context.Context) func(done, total uint64) {
	if report, ok := ctx.Value(progressKey{}).(func(done, total uint64)); ok {
		return report
	}
	return func(uint64, uint64) {}
}
