*> Plays the scripts of package extfhtest from standard input.
identification division.
program-id. driver.
environment division.
input-output section.
file-control.
    select ks assign to file-name indexed access sequential status fs
        record key ks-id alternate key ks-team with duplicates alternate key ks-desk.
    select kd assign to file-name indexed access dynamic status fs
        record key kd-id alternate key kd-team with duplicates alternate key kd-desk.
    select optional ko assign to file-name indexed access dynamic status fs
        record key ko-id alternate key ko-team with duplicates alternate key ko-desk.
    select kx assign to file-name indexed access dynamic status fs
        record key kx-id
        alternate key kx-team with duplicates suppress when all "-"
        alternate key kx-desk suppress when all "-".
    select rs assign to file-name organization relative access sequential
        relative key rs-slot status fs.
    select rd-file assign to file-name organization relative access dynamic
        relative key rd-slot status fs.
    select optional ro assign to file-name organization relative access dynamic
        relative key ro-slot status fs.
    select optional sq assign to file-name organization sequential status fs.
data division.
file section.
copy "record.cpy" replacing ==:file:== by ==ks== leading ==f-== by ==ks-==.
copy "record.cpy" replacing ==:file:== by ==kd== leading ==f-== by ==kd-==.
copy "record.cpy" replacing ==:file:== by ==ko== leading ==f-== by ==ko-==.
copy "record.cpy" replacing ==:file:== by ==kx== leading ==f-== by ==kx-==.
copy "record.cpy" replacing ==:file:== by ==rs== leading ==f-== by ==rs-==.
copy "record.cpy" replacing ==:file:== by ==rd-file== leading ==f-== by ==rd-==.
copy "record.cpy" replacing ==:file:== by ==ro== leading ==f-== by ==ro-==.
copy "record.cpy" replacing ==:file:== by ==sq== leading ==f-== by ==sq-==.
working-storage section.
01 script-line  pic x(80).
01 words-read.
   05 which     pic xx.
   05 verb      pic x(8).
   05 word-1    pic x(20).
   05 word-2    pic x(20).
   05 word-3    pic x(20).
01 file-name    pic x(20).
01 fs.
   05 fs-class  pic x.
   05 filler    pic x.
01 record-size  pic 99.
01 key-size     pic 99.
01 rs-slot      pic 9.
01 rd-slot      pic 99.
01 ro-slot      pic 99 comp.
01 shown-record pic x(10).
01 shown-slot   pic z9.
procedure division.
    perform forever
        move spaces to script-line words-read
        accept script-line
        if script-line = spaces stop run end-if
        unstring script-line delimited by all space into which verb word-1 word-2 word-3
        move "??" to fs
        evaluate which
        when "ks"
            copy "verbs.cpy" replacing ==:file:== by ==ks== leading ==f-== by ==ks-==.
            copy "indexed.cpy" replacing ==:file:== by ==ks== leading ==f-== by ==ks-==.
        when "kd"
            copy "verbs.cpy" replacing ==:file:== by ==kd== leading ==f-== by ==kd-==.
            copy "indexed.cpy" replacing ==:file:== by ==kd== leading ==f-== by ==kd-==.
            copy "dynamic.cpy" replacing ==:file:== by ==kd== leading ==f-== by ==kd-==.
        when "ko"
            copy "verbs.cpy" replacing ==:file:== by ==ko== leading ==f-== by ==ko-==.
            copy "indexed.cpy" replacing ==:file:== by ==ko== leading ==f-== by ==ko-==.
            copy "dynamic.cpy" replacing ==:file:== by ==ko== leading ==f-== by ==ko-==.
        when "kx"
            copy "verbs.cpy" replacing ==:file:== by ==kx== leading ==f-== by ==kx-==.
            copy "indexed.cpy" replacing ==:file:== by ==kx== leading ==f-== by ==kx-==.
            copy "dynamic.cpy" replacing ==:file:== by ==kx== leading ==f-== by ==kx-==.
        when "rs"
            copy "relative.cpy" replacing ==:file:== by ==rs== leading ==f-== by ==rs-==.
            copy "verbs.cpy" replacing ==:file:== by ==rs== leading ==f-== by ==rs-==.
            move rs-slot to shown-slot
        when "rd"
            copy "relative.cpy" replacing ==:file:== by ==rd-file== leading ==f-== by ==rd-==.
            if verb = "read" read rd-file end-if
            if verb = "previous" read rd-file previous end-if
            copy "verbs.cpy" replacing ==:file:== by ==rd-file== leading ==f-== by ==rd-==.
            move rd-slot to shown-slot
        when "ro"
            copy "relative.cpy" replacing ==:file:== by ==ro== leading ==f-== by ==ro-==.
            if verb = "read" read ro end-if
            copy "verbs.cpy" replacing ==:file:== by ==ro== leading ==f-== by ==ro-==.
            move ro-slot to shown-slot
        when "sq"
            copy "verbs.cpy" replacing ==:file:== by ==sq== leading ==f-== by ==sq-==.
        end-evaluate
        perform show-outcome
    end-perform.

show-outcome.
    display fs with no advancing
    if fs-class = "0" and (verb = "read" or "next" or "previous")
        display " " shown-record(1:record-size) with no advancing
    end-if
    if fs-class = "0" and which(1:1) = "r" and (verb = "read" or "next" or "previous" or "write")
        display " @" function trim(shown-slot) with no advancing
    end-if
    display " ".
