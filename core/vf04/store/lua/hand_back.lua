-- A worker gives up its slot, and the job queues for another. Its state changes only if the worker is leaving.

return fenced(function(id)
  if args.leaving then change(id, 'requeue') end
  wait_for_slot(id)
end)
