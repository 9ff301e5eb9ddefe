//go:build cobol

/* Gathers the WRITEs of a load that Go could not refuse. */

#include <string.h>

#include "handler.h"

load zvsamfh_loads[LOAD_FILES];

static bool ascends(const load *l, const unsigned char *record)
{
	const unsigned char *key = record + l->key_offset, *highest = l->records + l->used - l->length + l->key_offset;

	for (int i = 0; i < l->key_length; i++) {
		if (key[i] != highest[i])
			return l->ranks[i][key[i]] > l->ranks[i][highest[i]];
	}
	return false;
}

bool zvsamfh_gather(const statement *s)
{
	const unsigned char *record = s->file->record->data;

	for (load *l = zvsamfh_loads; l < zvsamfh_loads + LOAD_FILES; l++) {
		if (l->owner != s->file->file_status)
			continue;
		if (s->length != l->length || l->used + l->length > LOAD_BYTES || !ascends(l, record))
			return false;
		memcpy(l->records + l->used, record, l->length);
		l->used += l->length;
		return true;
	}
	return false;
}
