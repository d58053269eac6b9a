-- Runs several reads at one instant. MULTI would do that too, but Redis 7.0 refuses it when it is full.

local replies = {}
for index, command in ipairs(args.commands) do replies[index] = call(unpack(command)) end
return replies
