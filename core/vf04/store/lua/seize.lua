-- The API takes a job's lease, to cancel it. If it dies before that is done, the lease lapses and the job goes on.

local id = args.id
if not among(get(id, 'state'), UNFINISHED) then return false end
if number(id, 'seized') ~= number(id, 'token') then -- two cancels at once share a token, and the first to write wins
  revoke(id)
  set(id, 'seized', get(id, 'token'))
end
call('ZADD', key.leases, now + args.lease_ms, id)
return {number(id, 'token'), now, running_ms(id)}
