package postgres

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

// The test binary, run again with these variables, is a client of its own.
const (
	roleVariable     = "ZVSAM_TEST_ROLE" // "holder", "reader", or a teller's number
	locationVariable = "ZVSAM_TEST_LOCATION"
)

func playRole(role string) int {
	stop := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		close(stop)
	}()
	var err error
	if teller, notTeller := strconv.Atoi(role); notTeller == nil {
		err = makeTransfers(os.Getenv(locationVariable), teller, stop)
	} else if role == "reader" {
		err = holdSnapshot(os.Getenv(locationVariable), stop)
	} else {
		err = holdRecord(os.Getenv(locationVariable), stop)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

// A client is another process, and the lines that it has printed.
type client struct {
	cmd   *exec.Cmd
	stdin io.Closer
	ended chan struct{}

	mu    sync.Mutex
	lines []string
}

func startClient(t *testing.T, role, location string) *client {
	t.Helper()
	self, err := os.Executable()
	require.NoError(t, err)
	c := &client{cmd: exec.CommandContext(t.Context(), self), ended: make(chan struct{})}
	c.cmd.Env = append(os.Environ(), roleVariable+"="+role, locationVariable+"="+location, "GORACE=atexit_sleep_ms=0")
	c.cmd.Stderr = os.Stderr
	c.stdin, err = c.cmd.StdinPipe()
	require.NoError(t, err)
	stdout, err := c.cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, c.cmd.Start())
	go func() {
		defer close(c.ended)
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			c.mu.Lock()
			c.lines = append(c.lines, lines.Text())
			c.mu.Unlock()
		}
	}()
	return c
}

func (c *client) count() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.lines)
}

// awaitLines waits for each client to print n more lines.
func awaitLines(t *testing.T, n int, clients ...*client) {
	t.Helper()
	for _, c := range clients {
		goal := c.count() + n
		require.Eventually(t, func() bool { return c.count() >= goal }, time.Minute, 2*time.Millisecond)
	}
}

func (c *client) kill(t *testing.T) {
	t.Helper()
	require.NoError(t, c.cmd.Process.Kill())
	<-c.ended
	require.Error(t, c.cmd.Wait())
}

func (c *client) stop(t *testing.T) {
	t.Helper()
	require.NoError(t, c.stdin.Close())
	<-c.ended
	require.NoError(t, c.cmd.Wait())
}

func holdRecord(location string, stop <-chan struct{}) error {
	c, err := zvsam.Open(location, "STAFF", nil)
	if err != nil {
		return err
	}
	if _, err := getForUpdate(c, "10"); err != nil {
		return err
	}
	fmt.Println("held")
	<-stop
	return c.Close()
}

func TestDeadClientsLocksGoWithIt(t *testing.T) {
	location := newStaff(t)
	holder := startClient(t, "holder", location)
	require.Eventually(t, func() bool { return holder.count() == 1 }, time.Minute, 2*time.Millisecond)
	require.ErrorIs(t, replace(open(t, location, "STAFF", brief), "10CCa1"), zvsam.ErrHeld)
	holder.kill(t)
	require.NoError(t, replace(open(t, location, "STAFF", nil), "10CCa1"))
}

// A bankRecord is an account (teller 0) or the receipt of a transfer.
type bankRecord struct {
	Teller, Number uint32 // the key
	From, To       uint32
	Amount         int64
}

const (
	bankKeyLength  = 8
	accounts       = 40
	openingBalance = 1000
)

func (r bankRecord) bytes() []byte {
	encoded, _ := binary.Append(nil, binary.BigEndian, r)
	return encoded
}

func parseBankRecord(encoded []byte) (r bankRecord, err error) {
	_, err = binary.Decode(encoded, binary.BigEndian, &r)
	return r, err
}

func credit(tx *zvsam.Tx, number uint32, amount int64) error {
	record, err := tx.Get(bankRecord{Number: number}.bytes()[:bankKeyLength], nil)
	if err != nil {
		return err
	}
	account, err := parseBankRecord(record)
	account.Amount += amount
	return errors.Join(err, tx.Replace(account.bytes()))
}

// makeTransfers prints the number of each transfer that commits, and the
// negative of each that it is told did not. It never opens the cluster again.
func makeTransfers(location string, teller int, stop <-chan struct{}) error {
	c, err := zvsam.Open(location, "BANK", nil)
	if err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(uint64(teller), 0))
	for number := 1; ; number++ {
		receipt := bankRecord{uint32(teller), uint32(number), random.Uint32N(accounts), random.Uint32N(accounts), 1 + random.Int64N(100)}
		err := c.Update(func(tx *zvsam.Tx) error {
			if err := credit(tx, receipt.From, -receipt.Amount); err != nil {
				return err
			}
			if err := credit(tx, receipt.To, receipt.Amount); err != nil {
				return err
			}
			return tx.Insert(receipt.bytes())
		})
		failure, _ := errors.AsType[*zvsam.Error](err)
		switch {
		case err == nil:
			fmt.Println(number)
		case errors.Is(err, zvsam.ErrCommitUnknown):
		case errors.Is(err, zvsam.ErrDeadlock), failure != nil && failure.ReturnCode == 12:
			fmt.Println(-number)
			time.Sleep(20 * time.Millisecond)
		default:
			return err
		}
		select {
		case <-stop:
			return c.Close()
		default:
		}
	}
}

func TestTransfersSurviveAKilledClientAndARestartedServer(t *testing.T) {
	server := pgtest.Own(t)
	location, err := server.NewVolume()
	require.NoError(t, err)
	c, err := zvsam.Create(location, zvsam.Definition{
		Name: "BANK", KeyLength: bankKeyLength, RecordSize: binary.Size(bankRecord{}),
		Indexes: []zvsam.Index{{Name: "BANK.AMOUNTS", KeyOffset: 16, KeyLength: 8}},
	}, nil)
	require.NoError(t, err)
	defer c.Close()
	for number := range uint32(accounts) {
		require.NoError(t, insert(c, string(bankRecord{Number: number, Amount: openingBalance}.bytes())))
	}

	var tellers []*client
	for teller := 1; teller <= 4; teller++ {
		tellers = append(tellers, startClient(t, strconv.Itoa(teller), location))
	}
	awaitLines(t, 40, tellers...)
	tellers[0].kill(t)
	awaitLines(t, 20, tellers[1:]...)
	server.Crash()
	awaitLines(t, 2, tellers[1:]...)
	require.NoError(t, server.Resume())
	awaitLines(t, 40, tellers[1:]...)
	for _, teller := range tellers[1:] {
		teller.stop(t)
	}

	var balances, explained [accounts]int64
	var total int64
	made := map[[2]int]bool{}
	for _, record := range recordsOf(t, c, "BANK") {
		r, err := parseBankRecord([]byte(record))
		require.NoError(t, err)
		if r.Teller == 0 {
			balances[r.Number] = r.Amount - openingBalance
			total += r.Amount
		} else {
			explained[r.From] -= r.Amount
			explained[r.To] += r.Amount
			made[[2]int{int(r.Teller), int(r.Number)}] = true
		}
	}
	require.EqualValues(t, accounts*openingBalance, total)
	require.Equal(t, explained, balances)
	for i, teller := range tellers {
		failed, resumed := false, false
		for _, line := range teller.lines {
			number, err := strconv.Atoi(line)
			require.NoError(t, err)
			require.Equal(t, number > 0, made[[2]int{i + 1, max(number, -number)}], "teller %d, transfer %d", i+1, number)
			failed = failed || number < 0
		}
		for _, line := range teller.lines[len(teller.lines)-30:] {
			resumed = resumed || line[0] != '-'
		}
		require.True(t, i == 0 || failed && resumed, "teller %d must have met the restart and gone on", i+1)
	}
	requireSound(t, c)
}
