// Package batch is the folder of what runs decks, jobs and programs.
package batch
