//go:build cobol

/*
 * A program as a job step: its return code and its abends. An exit status cannot
 * carry either, so they go to the file that package step describes.
 */

#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "handler.h"

enum { MAX_CODE = 4095, LOW_STORAGE = 8192, LONGEST_REASON = 1500 };

static int report_file = -1;
static pid_t step_process;
static const char *plan;
static bool heeds_sort_return = true;

void zvsamfh_follow_plan(const char *path, bool heeds)
{
	plan = path;
	heeds_sort_return = heeds;
}

const char *zvsamfh_plan(void)
{
	return plan;
}

bool zvsamfh_heeds_sort_return(void)
{
	return heeds_sort_return;
}

static bool is_step(void)
{
	return report_file >= 0 && getpid() == step_process;
}

/* report writes one line, and takes no lock, since a signal handler calls it. */
static void report(const char *event, const char *value, const char *reason)
{
	char line[LONGEST_REASON + 100];
	int length = snprintf(line, sizeof line, "%s %s %.*s\n", event, value, LONGEST_REASON, reason);

	for (int i = 0; i < length - 1; i++)
		line[i] = line[i] == '\n' ? ' ' : line[i];
	if (is_step() && write(report_file, line, length) != length)
		_exit(EXIT_FAILURE);
}

static const char *current_program(void)
{
	const cob_module *module = cob_is_initialized() ? cob_get_global_ptr()->cob_current_module : NULL;

	return module != NULL ? module->module_name : "the program";
}

void zvsamfh_note_abend(const char *code, const char *reason)
{
	report("abend", code, reason);
}

void zvsamfh_abend(const char *code, const char *format, ...)
{
	char reason[LONGEST_REASON];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(reason, sizeof reason, format, arguments);
	va_end(arguments);
	zvsamfh_note_abend(code, reason);
	if (!is_step())
		fprintf(stderr, "zvsamfh: abend %s: %s\n", code, reason);
	cob_stop_run(EXIT_FAILURE);
}

void zvsamfh_note_fault(int signal, const void *address)
{
	char reason[LONGEST_REASON];
	const char *cause = "check its subscripts, its pointers and the arguments of its CALLs";

	if ((uintptr_t)address < LOW_STORAGE)
		cause = "either a LINKAGE item has been given no address, or the program reads z/OS's control blocks (PSA, CVT, TCB, TIOT), which do not exist here";
	snprintf(reason, sizeof reason, "%s used the address X'%08lX', which is not its own; %s", current_program(), (unsigned long)address, cause);
	if (signal == SIGSEGV || signal == SIGBUS)
		zvsamfh_note_abend("S0C4", reason);
	else if (signal == SIGFPE)
		zvsamfh_note_abend("S0C9", "a binary division by zero");
	else if (signal != SIGPIPE)
		zvsamfh_note_abend("S222", "the program was stopped by a signal");
}

/* libcob shows the message itself, and then nearly always ends the run. */
static int note_error(char *message)
{
	report("error", "U4038", "");
	return 1;
}

/* Only the job's own child is the step: a script may run many programs. */
static void begin_step(void)
{
	static int (*const on_error)(char *) = note_error;
	const char *path = getenv("ZVSAM_STEP_REPORT"), *job = getenv("ZVSAM_STEP_PARENT");
	const unsigned char install = 0;

	if (report_file >= 0 || path == NULL || job == NULL || atol(job) != getppid() || !zvsamfh_libcob_is_as_built())
		return;
	report_file = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
	step_process = getpid();
	cob_sys_error_proc(&install, &on_error);
	zvsamfh_start();
}

void cob_init(const int count, char **arguments)
{
	LIBCOB(cob_init)(count, arguments);
	begin_step();
}

void cob_stop_run(const int code)
{
	char digits[8];

	snprintf(digits, sizeof digits, "%d", code & MAX_CODE);
	report("code", digits, "");
	LIBCOB(cob_stop_run)(code);
	abort();
}

/* user_abend is CEE3ABD, CEE3AB2 and ILBOABN0, whose first argument is the code. */
static int user_abend(void)
{
	const cob_global *global = cob_get_global_ptr();
	cob_field *given = global->cob_call_params > 0 ? global->cob_current_module->cob_procedure_params[0] : NULL;
	unsigned int number = 0;
	char code[8];

	if (given == NULL)
		zvsamfh_abend("U4038", "%s asked for an abend, and gave no code", current_program());
	if (COB_FIELD_IS_NUMERIC(given))
		number = cob_get_int(given);
	for (size_t i = 0; !COB_FIELD_IS_NUMERIC(given) && i < given->size && i < sizeof number; i++)
		number = number << 8 | given->data[i];
	snprintf(code, sizeof code, "U%04u", number & MAX_CODE);
	zvsamfh_abend(code, "%s asked for the abend", current_program());
}

/* supply is asked for a subprogram that libcob has not found. */
static void *supply(const char *name, bool is_needed)
{
	if (strcmp(name, "CEE3ABD") == 0 || strcmp(name, "CEE3AB2") == 0 || strcmp(name, "ILBOABN0") == 0) {
		cob_get_global_ptr()->cob_exception_code = 0;
		return user_abend;
	}
	if (is_needed && is_step())
		zvsamfh_abend("S806", "%s calls %s, which was not found; put its COBOL source or its module (%s.so) in --steplib. "
			"An assembler routine or a z/OS service must be rewritten as one of those", current_program(), name, name);
	if (is_needed)
		cob_call_error();
	return NULL;
}

void *cob_resolve_cobol(const char *name, const int fold_case, const int is_needed)
{
	void *entry = LIBCOB(cob_resolve_cobol)(name, fold_case, 0);

	return entry != NULL ? entry : supply(name, is_needed);
}

void *cob_call_field(const cob_field *item, const struct cob_call_struct *nested, const unsigned int is_needed, const int fold_case)
{
	void *entry = LIBCOB(cob_call_field)(item, nested, 0, fold_case);
	char name[COB_SMALL_BUFF];

	if (entry != NULL)
		return entry;
	size_t length = item->size < sizeof name ? item->size : sizeof name - 1;
	while (length > 0 && item->data[length - 1] == ' ')
		length--;
	memcpy(name, item->data, length);
	name[length] = 0;
	return supply(name, is_needed);
}
