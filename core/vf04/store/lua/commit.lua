-- Replaces the checkpoint, and moves the batches that it has closed from the journal to the evaluations.

return fenced(function(id)
  call('SET', key.checkpoint(id), next_blob())
  if number(id, 'first_id') ~= args.first_id then
    call('UNLINK', key.journal(id), key.due(id), key.handouts(id))
    if #args.closed > 0 then unset(id, 'deaths') end
  end
  call('SET', key.points(id), next_blob())
  set(id, 'first_id', args.first_id, 'last_id', args.last_id, 'coordinate_bytes', args.coordinate_bytes)
  unset(id, 'resumed')
  if args.thinned then set(id, 'thinned', 1) end
  for _, last_id in ipairs(args.closed) do
    call('XADD', key.evaluations(id), last_id .. '-0', 'answers', next_blob(), 'kept', next_blob(), 'x', next_blob())
  end
  journal(id, args.ids)
end)
