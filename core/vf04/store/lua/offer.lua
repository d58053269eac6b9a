-- Makes an asynchronous job's wanted points the ones that `ask` hands out, and gives up the others.
-- `dry` says that the solver has no more to give until another answer comes.

return fenced(function(id)
  offer(id, args.ids)
  local has_unseen_answers = call('HLEN', key.journal(id)) > args.journalled
  if args.dry and not has_unseen_answers then set(id, 'dry', 1) else unset(id, 'dry') end
  for _, asker in ipairs(args.gone) do call('HDEL', key.askers(id), asker) end
end)
