// Package media is the folder of the readers and writers of foreign tapes and disks.
package media
