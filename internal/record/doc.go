// Package record is the folder of what turns bytes into records, and records into fields.
package record
