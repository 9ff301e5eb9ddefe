*> The statements of a relative file, and the setting of its key.
evaluate true
when verb = "start"
    move function numval(word-3) to f-slot
when verb = "delete" and word-1 not = spaces
    move function numval(word-1) to f-slot
when (verb = "read" or "write" or "rewrite") and word-2 not = spaces
    move function numval(word-2) to f-slot
end-evaluate
evaluate verb also word-1
when "start" also "="     start :file: key = f-slot
when "start" also ">"     start :file: key > f-slot
when "start" also ">="    start :file: key >= f-slot
when "start" also "<"     start :file: key < f-slot
when "start" also "<="    start :file: key <= f-slot
when "start" also "first" start :file: first
when "start" also "last"  start :file: last
when "delete" also any    delete :file:
end-evaluate
