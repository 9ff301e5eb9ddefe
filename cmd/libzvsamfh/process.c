//go:build cobol

/* Two run times in one process: signals, fork and exit. */

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "_cgo_export.h"

/* True on the COBOL thread while it is outside Go, and never on Go's threads. */
static __thread volatile sig_atomic_t in_cobol __attribute__((tls_model("initial-exec")));
static volatile sig_atomic_t signalled;
static int started, forked;

/* In an executable, libcob starts after Go and replaces its handlers. Go needs
   its own for the faults that become panics, and needs every handler to run on
   a signal stack, since a goroutine's is too small. */
static struct route {
	int signal, is_fault;
	struct sigaction go, cobol;
} routes[] = {
	{.signal = SIGSEGV, .is_fault = 1}, {.signal = SIGBUS, .is_fault = 1},
	{.signal = SIGFPE, .is_fault = 1}, {.signal = SIGPIPE, .is_fault = 1},
	{.signal = SIGINT}, {.signal = SIGHUP}, {.signal = SIGQUIT}, {.signal = SIGTERM},
};

#define EACH_ROUTE(r) for (struct route *r = routes; r < routes + sizeof routes / sizeof *routes; r++)

__attribute__((constructor)) static void remember_go_handlers(void)
{
	EACH_ROUTE(r)
		sigaction(r->signal, NULL, &r->go);
}

static int is_function(const struct sigaction *action)
{
	return action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN;
}

static void handle(const struct sigaction *action, int number, siginfo_t *info, void *context)
{
	if (action->sa_flags & SA_RESETHAND)
		signal(number, SIG_DFL);
	if (action->sa_flags & SA_SIGINFO)
		action->sa_sigaction(number, info, context);
	else
		action->sa_handler(number);
}

static void route_signal(int number, siginfo_t *info, void *context)
{
	EACH_ROUTE(r) {
		if (r->signal != number)
			continue;
		if (r->is_fault && !in_cobol && is_function(&r->go)) {
			handle(&r->go, number, info, context);
			return;
		}
		/* libcob's handler calls exit. */
		signalled = 1;
		zvsamfh_note_fault(number, info->si_addr);
		handle(&r->cobol, number, info, context);
		signalled = 0;
	}
}

static void route_signals(void)
{
	static char stack[256 << 10];
	stack_t alternate;
	struct sigaction router = {.sa_sigaction = route_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART};

	if (sigaltstack(NULL, &alternate) == 0 && (alternate.ss_flags & SS_DISABLE))
		sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
	sigfillset(&router.sa_mask);
	EACH_ROUTE(r) {
		sigaction(r->signal, NULL, &r->cobol);
		if (is_function(&r->cobol))
			sigaction(r->signal, &router, NULL);
	}
}

static void note_fork(void)
{
	forked = 1;
}

/* STOP RUN closes nothing through the handler. After a signal the engine may
   have been stopped anywhere, so recovery is left to the next open. */
static void close_at_exit(void)
{
	statement s = {.verb = VERB_CLOSE_ALL};

	if (signalled || forked || zvsamfh_call_go(&s) == 0)
		return;
	zvsamfh_note_abend("U4038", "a file that the program left open could not be closed");
	fflush(NULL);
	_exit(EXIT_FAILURE);
}

/* zvsamfh_start comes after libcob has set its own signal handlers. */
void zvsamfh_start(void)
{
	if (started)
		return;
	started = in_cobol = 1;
	route_signals();
	pthread_atfork(NULL, NULL, note_fork);
	atexit(close_at_exit);
}

int zvsamfh_call_go(statement *s)
{
	zvsamfh_start();
	if (forked) {
		fputs("zvsamfh: file status 30: files cannot be used in the child of a fork\n", stderr);
		return COB_STATUS_30_PERMANENT_ERROR;
	}
	if ((s->verb == VERB_READ_NEXT && zvsamfh_take_ahead(s)) || (s->verb == VERB_WRITE && zvsamfh_gather(s)))
		return 0;
	in_cobol = 0;
	int status = zvsamfhExecute(s);
	in_cobol = 1;
	return status;
}
