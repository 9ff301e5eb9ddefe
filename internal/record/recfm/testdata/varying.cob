*> Writes two variable-length records to out.dat.
identification division.
program-id. varying-records.
environment division.
input-output section.
file-control.
    select out-file assign to "out.dat" organization sequential.
data division.
file section.
fd out-file record varying from 1 to 300 depending on out-length.
01 out-record pic x(300).
working-storage section.
01 out-length pic 9(4).
procedure division.
    open output out-file
    move "ABC" to out-record
    move 3 to out-length
    write out-record
    move all "Z" to out-record
    move 300 to out-length
    write out-record
    close out-file
    stop run.
