-- With an `error`, pauses a job until its objective is back; without, it is. A pause that the owner asked for stays.

return fenced(function(id)
  if not args.error then
    if get(id, 'retrying') then change(id, 'continue') end
  elseif change(id, 'pause', args.error) then
    set(id, 'retrying', 1)
  end
end)
