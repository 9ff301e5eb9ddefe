*> The further statements of an indexed file in dynamic access.
if verb = "read" move word-2 to f-id f-team f-desk end-if
evaluate verb also word-1 also word-3
when "read" also "id" also "lock"   read :file: with lock key f-id
when "read" also "team" also "lock" read :file: with lock key f-team
when "read" also "id" also any      read :file: key f-id
when "read" also "team" also any    read :file: key f-team
when "read" also "desk" also any    read :file: key f-desk
when "previous" also any also any   read :file: previous
end-evaluate
move f-record to shown-record
