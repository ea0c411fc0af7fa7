-- Store one piece of a large request. It expires unless a job takes it up.
local upload, number, piece = unpack(ARGV)
redis.call('HSET', upload, number, piece)
redis.call('EXPIRE', upload, 600)
