-- Pauses a job until its objective is back. A pause that its owner asked for stays as it is.

return fenced(function(id)
  if change(id, 'pause', args.error) then set(id, 'retrying', 1) end
end)
