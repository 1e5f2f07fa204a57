/**
 * The atomic steps. Each touches one key, so any cluster can run it, and is sent whole with `EVAL`: they are short,
 * and there is no script cache for a restart or `SCRIPT FLUSH` to empty. A time to live of 0 is for ever.
 */

/** A key of another type reads as missing, and is overwritten. */
const HEAD = `
local head = redis.pcall('GETRANGE', KEYS[1], 0, 63)
if type(head) ~= 'string' then head = '' end`

const PUT = `
local function put(value, ttl)
  if ttl == '0' then redis.call('SET', KEYS[1], value) else redis.call('SET', KEYS[1], value, 'PX', ttl) end
end`

/** Arguments: the expected version, the new record or nothing, its time to live. */
export const SWAP = `${HEAD}${PUT}
local version = string.match(head, '^ecs1 ' .. string.rep('[0-9a-f]', 8) .. ' (' .. string.rep('[0-9a-f]', 24) .. ') ')
if (version or '') ~= ARGV[1] then return 0 end
if ARGV[2] == '' then redis.call('UNLINK', KEYS[1]) else put(ARGV[2], ARGV[3]) end
return 1`

/**
 * Arguments: the least time to live, and optionally random digits for a new token. The server's time goes into the
 * token too, so that a client which sends a command again after reconnecting cannot bring an old token back.
 */
export const HOLD = `${HEAD}${PUT}
if head == '' then
  if not ARGV[2] then return false end
  local time = redis.call('TIME')
  head = string.sub(ARGV[2], 1, 16) .. string.format('%03x%05x', time[1] % 4096, time[2])
  put(head, ARGV[1])
elseif ARGV[1] == '0' then
  redis.call('PERSIST', KEYS[1])
else
  local left = redis.call('PTTL', KEYS[1])
  if left >= 0 and left < tonumber(ARGV[1]) then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
end
return head`
