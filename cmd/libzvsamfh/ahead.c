//go:build cobol

/* Serves READ NEXT from the records that Go has read ahead. */

#include <string.h>

#include "handler.h"

ahead zvsamfh_aheads[AHEAD_FILES];

bool zvsamfh_take_ahead(statement *s)
{
	for (ahead *a = zvsamfh_aheads; a < zvsamfh_aheads + AHEAD_FILES; a++) {
		if (a->owner != s->file->file_status || a->taken == a->count)
			continue;
		s->length = a->lengths[a->taken];
		memcpy(s->file->record->data, a->areas + a->taken * s->file->record_max, s->length);
		a->taken++;
		return true;
	}
	return false;
}
