*> The statements of an indexed file in any access mode.
move function stored-char-length(word-3) to key-size
if verb = "start" move word-3 to f-id f-team f-desk end-if
evaluate verb also word-1 also word-2
when "start" also "=" also "id" start :file: key = f-id with length key-size
when "start" also ">" also "id" start :file: key > f-id with length key-size
when "start" also ">=" also "id" start :file: key >= f-id with length key-size
when "start" also "<" also "id" start :file: key < f-id with length key-size
when "start" also "<=" also "id" start :file: key <= f-id with length key-size
when "start" also "=" also "team" start :file: key = f-team with length key-size
when "start" also ">" also "team" start :file: key > f-team with length key-size
when "start" also ">=" also "team" start :file: key >= f-team with length key-size
when "start" also "<" also "team" start :file: key < f-team with length key-size
when "start" also "<=" also "team" start :file: key <= f-team with length key-size
when "start" also "=" also "desk" start :file: key = f-desk with length key-size
when "start" also ">" also "desk" start :file: key > f-desk with length key-size
when "start" also ">=" also "desk" start :file: key >= f-desk with length key-size
when "start" also "<" also "desk" start :file: key < f-desk with length key-size
when "start" also "<=" also "desk" start :file: key <= f-desk with length key-size
when "start" also "first" also any start :file: first
when "start" also "last" also any start :file: last
when "delete" also any also any
    move word-1 to f-id
    delete :file:
end-evaluate
