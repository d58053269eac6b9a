-- A run's notification has arrived. If the job has since ended again, the next one is still owed.

if tonumber(get(args.id, 'run')) == args.run then call('ZREM', key.outbox, args.id) end
