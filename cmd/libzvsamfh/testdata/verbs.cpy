*> The statements of every organisation.
move word-2 to file-name
if verb = "write" or "rewrite"
    move word-1 to f-record
    move function stored-char-length(word-1) to record-size
end-if
evaluate verb also word-1
when "open" also "input"  open input :file:
when "open" also "output" open output :file:
when "open" also "i-o"    open i-o :file:
when "open" also "extend" open extend :file:
when "close" also any     close :file:
when "write" also any     write f-record
when "rewrite" also any   rewrite f-record
when "next" also "lock"   read :file: next with lock
when "next" also any      read :file: next
end-evaluate
move f-record to shown-record
