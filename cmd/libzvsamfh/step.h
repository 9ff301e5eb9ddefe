//go:build cobol

/* What the handler shares with the runner of compiled programs. */

#ifndef ZVSAMFH_STEP_H
#define ZVSAMFH_STEP_H

#include <dlfcn.h>
#include <stdbool.h>

/* LIBCOB is libcob's own definition of a function that we define as well. */
#define LIBCOB(function) ({ \
	static __typeof__(&function) next; \
	if (next == NULL) \
		next = dlsym(RTLD_NEXT, #function); \
	next; \
})

/* zvsamfh_follow_plan names the file of a step.Plan, before any file is opened.
   With heeds_sort_return false, a SORT that fails is an abend. */
void zvsamfh_follow_plan(const char *path, bool heeds_sort_return);
const char *zvsamfh_plan(void);
bool zvsamfh_heeds_sort_return(void);

/* zvsamfh_abend closes the files and ends the run. */
__attribute__((noreturn, format(printf, 2, 3))) void zvsamfh_abend(const char *code, const char *format, ...);

#endif
