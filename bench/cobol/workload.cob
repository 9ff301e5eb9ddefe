*> One phase of the benchmark: workload PHASE RECORDS. A wrong status or record
*> ends the run with a return code of 1.
identification division.
program-id. workload.
environment division.
input-output section.
file-control.
    select accounts assign "ACCOUNTS" indexed access dynamic
        record key account-key status fs.
    select ledger assign "ACCOUNTS" indexed access sequential
        record key entry-key status fs.
    select payments assign "PAYMENTS" indexed access dynamic
        record key payment-key alternate key payer with duplicates status fs.
data division.
file section.
fd accounts.
01 account.
   05 account-key    pic 9(11).
   05 account-number binary-long.
   05 balance        binary-long.
   05 filler         pic x(281).
fd ledger.
01 filler.
   05 entry-key    pic 9(11).
   05 entry-number binary-long.
   05 filler       pic x(285).
fd payments.
01 payment.
   05 payment-key pic 9(11).
   05 payer       pic 9(11).
   05 filler      pic x(278).
working-storage section.
01 fs.
   05 fs-class pic x.
   05 filler   pic x.
01 parm        pic x(30).
01 phase       pic x(10).
01 argument    pic x(10).
01 record-count binary-long.
01 n           binary-long value 0.
01 payers      binary-long.
01 stride      binary-long.
01 chosen      binary-long value 0.
procedure division.
    accept parm from command-line
    unstring parm delimited by space into phase argument
    move function numval(argument) to record-count
    *> A prime stride visits every record once, in scattered order.
    move function mod(2654435761, record-count) to stride
    compute payers = record-count / 200
    evaluate phase
    when "load"
        open output accounts perform check
        move all "0123456789" to account
        perform record-count times
            move n to account-key account-number
            write account perform check
            add 1 to n
        end-perform
    when "read"
        open input accounts perform check
        perform read-scattered record-count times
    when "scan"
        open input ledger perform check
        perform record-count times
            read ledger perform check
            if entry-number not = n perform fail end-if
            add 1 to n
        end-perform
        close ledger perform check
        stop run
    when "browse"
        open input accounts perform check
        perform record-count times
            read accounts next perform check
            if account-number not = n perform fail end-if
            add 1 to n
        end-perform
    when "idle"
        stop run
    when "rewrite"
        open i-o accounts perform check
        perform record-count times
            perform read-scattered
            move chosen to balance
            rewrite account perform check
        end-perform
    when "duplicates"
        open output payments perform check
        move all "0123456789" to payment
        perform record-count times
            move n to payment-key
            move chosen to payer
            write payment perform check
            add 1 to n chosen
            if chosen >= payers move 0 to chosen end-if
        end-perform
        close payments perform check
        stop run
    when other
        perform fail
    end-evaluate
    close accounts perform check
    stop run.

read-scattered.
    add stride to chosen
    if chosen >= record-count subtract record-count from chosen end-if
    move chosen to account-key
    read accounts perform check
    if account-number not = chosen perform fail end-if.

check.
    if fs-class not = "0" perform fail end-if.

fail.
    display phase " went wrong with file status " fs upon syserr
    stop run returning 1.
