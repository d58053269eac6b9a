-- Returns the store's format, having brought an older one up to date. A replica refuses it, as it may write.
--
-- Each format only adds keys and fields to the one before, and each may be absent. So a migration is the number alone,
-- which keeps out the versions that would misread what is written from now on.

local stored = tonumber(call('GET', key.format)) or FORMAT
if stored < FORMAT then call('SET', key.format, FORMAT) end
return stored
