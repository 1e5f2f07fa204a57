/**
 * The atomic steps. Each is sent whole with `EVAL`: there is then no script cache for a restart or `SCRIPT FLUSH` to
 * empty. On a cluster, each call has one key.
 */
import { DIGEST_LENGTH, LOG_REACH } from "../../remote/fleet/tagLog.js"
import { TOKEN_LENGTH } from "../../remote/records/token.js"
import { ANY_VERSION } from "./ScriptBatch.js"

const COUNT_LENGTH = 15
/** A store renews its marks at least once a minute. This outlasts an outage, and clears up after a crash. */
const MARK_TTL_MILLIS = 24 * 60 * 60 * 1000

/** The log is a token for its generation, a count once it has any tags, and a ring of their digests. */
export const LOG_HEAD_LENGTH = TOKEN_LENGTH + COUNT_LENGTH

/** The server's error for a command inside a script does not say which command it refused, so this adds the name. */
const script = (body: string): string => `local function checked(name, reply)
  if type(reply) == 'table' and reply.err then error(reply.err .. ', for ' .. name, 0) end
  return reply
end
local function call(name, ...) return checked(name, redis.pcall(name, ...)) end
local isDone, result = pcall(function()${body}
end)
if isDone then return result end
return { err = tostring(result) }`

/** A key of another type reads as missing, and is overwritten. */
const HEAD = `
local function headOf(key)
  local head = redis.pcall('GETRANGE', key, 0, ${LOG_HEAD_LENGTH - 1})
  if type(head) == 'table' and string.find(head.err, 'WRONGTYPE') then return '' end
  return checked('GETRANGE', head)
end`

const LOG = `
local function countOf(head) return #head == ${TOKEN_LENGTH} and 0 or tonumber(string.sub(head, ${TOKEN_LENGTH + 1})) end
local function offsetOf(count) return ${LOG_HEAD_LENGTH} + count % ${LOG_REACH} * ${DIGEST_LENGTH} end`

/**
 * Does all that one turn of the event loop asked for. The first argument is a `Plan` in JSON, and the others are the
 * records to swap in, where an empty one removes the key. The reply has a string for each hold, swap and read of the log.
 *
 * A time to live of "0" is for ever, and of "" leaves it as it is. Extensions and discards come last, because a full
 * server refuses a script's writes only until it has made one. Discards are made even after an error: they end the
 * heartbeats for which other processes would wait.
 *
 * With `isTimed`, the server's time goes into each new token, so that a client which sends a command again after
 * reconnecting cannot bring an old token back.
 */
export const BATCH = script(`${HEAD}${LOG}
local function put(key, value, ttl)
  if ttl == '0' then call('SET', key, value) else call('SET', key, value, 'PX', ttl) end
end
local hex = '[0-9a-f]'
local tokenPattern = '^' .. string.rep(hex, ${TOKEN_LENGTH})
local versionPattern = '^ecs1 ' .. string.rep(hex, 8) .. ' ' .. string.rep(hex, ${TOKEN_LENGTH}) .. ' '
local plan, reply, made = cjson.decode(ARGV[1]), {}, {}
local isDone, problem = pcall(function()
for at, hold in ipairs(plan.holds) do
  local head, token = headOf(KEYS[hold[1]]), hold[3]
  if token ~= '' and not string.find(head, tokenPattern) then
    if plan.isTimed then
      local time = call('TIME')
      token = string.sub(token, 1, 16) .. string.format('%03x%05x', time[1] % 4096, time[2])
    end
    put(KEYS[hold[1]], token, hold[2])
    head, made[at] = token, true
  end
  reply[at] = head
end
local function swap(step, record)
  for at = 5, #step, 2 do
    if string.sub(reply[step[at]], 1, ${TOKEN_LENGTH}) ~= step[at + 1] then return 'outdated' end
  end
  local key = KEYS[step[1]]
  if step[2] == '' and step[3] ~= '0' and step[4] == 0 and record ~= '' then
    if call('SET', key, record, 'PX', step[3], 'NX') then return 'swapped' end
  end
  if step[2] == '' then
    if string.find(headOf(key), versionPattern) then return 'lost' end
  elseif step[2] ~= '${ANY_VERSION}' and not string.find(headOf(key), step[2], 1, true) then
    return 'lost'
  end
  if record == '' then call('UNLINK', key) else put(key, record, step[3]) end
  if step[4] > 0 then call('UNLINK', KEYS[step[4]]) end
  return 'swapped'
end
for at, step in ipairs(plan.swaps) do reply[#reply + 1] = swap(step, ARGV[at + 1]) end
local function appended(key, generation, since)
  local head = headOf(key)
  local count = countOf(head)
  if string.sub(head, 1, ${TOKEN_LENGTH}) ~= generation or not count then return '' end
  if count < since or count - since > ${LOG_REACH} then return '' end
  if count == since then return '+' end
  local from, to = offsetOf(since), offsetOf(count)
  if from < to then return '+' .. call('GETRANGE', key, from, to - 1) end
  return '+' .. call('GETRANGE', key, from, -1) .. call('GETRANGE', key, offsetOf(0), to - 1)
end
for _, read in ipairs(plan.logReads) do reply[#reply + 1] = appended(KEYS[read[1]], read[2], read[3]) end
for at, hold in ipairs(plan.holds) do
  local key, ttl = KEYS[hold[1]], hold[2]
  if ttl == '0' then
    call('PERSIST', key)
  elseif ttl ~= '' and not made[at] then
    local left = call('PTTL', key)
    if left >= 0 and left < tonumber(ttl) then call('PEXPIRE', key, ttl) end
  end
end
end)
for _, at in ipairs(plan.discards) do
  if type(redis.pcall('UNLINK', KEYS[at])) == 'table' then redis.pcall('PEXPIRE', KEYS[at], 0) end
end
if not isDone then error(problem, 0) end
return reply`)

/** The argument is the digests. A log that cannot take them, as on a full server, is deleted. */
export const APPEND_TO_LOG = script(`${HEAD}${LOG}
local head = headOf(KEYS[1])
if head == '' then return end
local function append()
  local count, digests = countOf(head), ARGV[1]
  local room = ${LOG_HEAD_LENGTH + LOG_REACH * DIGEST_LENGTH} - offsetOf(count)
  call('SETRANGE', KEYS[1], offsetOf(count), string.sub(digests, 1, room))
  if #digests > room then call('SETRANGE', KEYS[1], offsetOf(0), string.sub(digests, room + 1)) end
  call('SETRANGE', KEYS[1], ${TOKEN_LENGTH}, string.format('%0${COUNT_LENGTH}.0f', count + #digests / ${DIGEST_LENGTH}))
end
if not pcall(append) then call('UNLINK', KEYS[1]) end`)

/**
 * Follows a store's changes: publishes their messages, and moves the store's mark. The arguments are the number that
 * the mark should have reached, its new number, the channel, and the messages. A mark that falls short stays as it is.
 * The reply is the number that was found, and then the server's error if it refused to publish.
 *
 * `PEXPIRE` is a write that a full server allows, after which it allows the `SET` too.
 */
export const ANNOUNCE = script(`${HEAD}
local refusal
for at = 4, #ARGV do
  local reply = redis.pcall('PUBLISH', ARGV[3], ARGV[at])
  if type(reply) == 'table' then refusal = reply.err break end
end
local found = tonumber(headOf(KEYS[1])) or 0
call('PEXPIRE', KEYS[1], '${MARK_TTL_MILLIS}')
if found >= tonumber(ARGV[1]) and found < tonumber(ARGV[2]) then call('SET', KEYS[1], ARGV[2], 'PX', '${MARK_TTL_MILLIS}') end
return { string.format('%.0f', found), refusal }`)
