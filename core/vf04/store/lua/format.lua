-- Returns the store's format. Like any script that may write, it is refused by a replica.

return call('GET', key.format)
