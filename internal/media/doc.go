// Package media is the folder of the readers and writers of foreign tapes and
// disks, and holds the rule of expiry that their labels share.
package media
