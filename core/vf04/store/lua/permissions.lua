-- Returns the first command that this user may not run, with the ACL rule that it needs. It runs none of them.

if not redis.acl_check_cmd then return false end -- a managed server may not say
for rule, commands in pairs(args.permissions) do
  for _, command in ipairs(commands) do
    local is_known, is_allowed = pcall(redis.acl_check_cmd, unpack(command))
    if not (is_known and is_allowed) then return {table.concat(command, ' ', 1, math.min(#command, 2)), rule} end
  end
end
return false
