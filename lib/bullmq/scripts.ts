/**
 * The steps that must be atomic. In each, KEYS[1] is a workflow's log and KEYS[2] its state: a hash that repeats what
 * a worker must know of the log without reading it. Its fields are `<node>.<attempt>` (who runs it, or `ended`),
 * `revoked` and `revoked.<node>`, `kill.<node>`, `seen` (how far hooks have been called), and `armed` (someone has
 * read the log since the last hint, so the next entry is worth another).
 */
const PRELUDE = `
local function append(entry)
  redis.call('RPUSH', KEYS[1], entry)
  if redis.call('HDEL', KEYS[2], 'armed') == 1 then redis.call('PUBLISH', KEYS[1], '') end
end
local function isRevoked(node)
  local marks = redis.call('HMGET', KEYS[2], 'revoked', 'revoked.' .. node)
  return marks[1] or marks[2]
end
local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
`;

const IF_STORED = `${PRELUDE} if redis.call('EXISTS', KEYS[2]) == 0 then return { 'gone' } end`;

export const SCRIPTS = {
  /** ARGV: the first entries. Does nothing the second time, since a command is sent again after a reconnect. */
  create: `
    if redis.call('HSETNX', KEYS[2], 'seen', 0) == 1 then
      for _, entry in ipairs(ARGV) do redis.call('RPUSH', KEYS[1], entry) end
    end
    return { 'ok' }`,

  /** ARGV: the first and last position. */
  read: `${IF_STORED}
    redis.call('HSET', KEYS[2], 'armed', 1)
    return { 'entries', redis.call('LRANGE', KEYS[1], ARGV[1], ARGV[2]) }`,

  /** ARGV: an entry or '', then fields and values for the state. */
  append: `${IF_STORED}
    for i = 2, #ARGV, 2 do redis.call('HSET', KEYS[2], ARGV[i], ARGV[i + 1]) end
    if ARGV[1] ~= '' then append(ARGV[1]) end
    return { 'ok' }`,

  /** ARGV: the parent's node, and the entry. Says whether the parent was revoked. */
  addChild: `${IF_STORED}
    append(ARGV[2])
    if redis.call('HEXISTS', KEYS[2], 'kill.' .. ARGV[1]) == 1 or isRevoked(ARGV[1]) then return { 'revoked' } end
    return { 'ok' }`,

  /**
   * The one gate to a task's body, which is why a job that is delivered twice does not run twice.
   * KEYS[3...]: for each rate limit, its recent starts and the end of its waiting line.
   * ARGV: node, attempt field, claimant, entry, job id, then each limit's starts and window.
   */
  claim: `${IF_STORED}
    local holder = redis.call('HGET', KEYS[2], ARGV[2])
    if holder == ARGV[3] then return { 'ok' } end
    if holder == 'ended' or (not holder and isRevoked(ARGV[1])) then return { 'skip' } end
    if holder then return { 'held', holder } end
    local time = #KEYS > 2 and now()
    for i = 3, #KEYS, 2 do
      local starts, window = tonumber(ARGV[i + 3]), tonumber(ARGV[i + 4])
      redis.call('ZREMRANGEBYSCORE', KEYS[i], '-inf', time - window)
      if redis.call('ZCARD', KEYS[i]) >= starts then
        -- Each job that is turned away gets a later moment than the last, so they do not all come back at once.
        local free = redis.call('ZRANGE', KEYS[i], 0, 0, 'WITHSCORES')[2] + window
        local turn = math.max(free, (redis.call('GET', KEYS[i + 1]) or 0) + window / starts)
        redis.call('SET', KEYS[i + 1], string.format('%.3f', turn), 'PX', math.ceil(turn - time) + 1)
        return { 'wait', tostring(math.ceil(turn - time)) }
      end
    end
    for i = 3, #KEYS, 2 do
      redis.call('ZADD', KEYS[i], time, ARGV[5])
      redis.call('PEXPIRE', KEYS[i], 2 * ARGV[i + 4])
    end
    redis.call('HSET', KEYS[2], ARGV[2], ARGV[3])
    append(ARGV[4])
    return { 'ok' }`,

  /** A body can start well after its claim, on a cold thread. KEYS[3...] as above. ARGV: the job id. */
  restamp: `${PRELUDE}
    for i = 3, #KEYS, 2 do redis.call('ZADD', KEYS[i], 'XX', now(), ARGV[1]) end
    return { 'ok' }`,

  /** Ends an attempt, if the expected claimant ('' for none) still holds it. ARGV: attempt field, claimant, entry. */
  finish: `${IF_STORED}
    if (redis.call('HGET', KEYS[2], ARGV[1]) or '') ~= ARGV[2] then return { 'skip' } end
    redis.call('HSET', KEYS[2], ARGV[1], 'ended')
    append(ARGV[3])
    return { 'ok' }`,

  /**
   * It never puts an expiry off, since a `forget()` can come before the coordinator's last step.
   * KEYS[3...]: the ids that users chose. A later workflow may have taken one over. ARGV: workflow, milliseconds.
   */
  expire: `
    for i, key in ipairs(KEYS) do
      local left = redis.call('PTTL', key)
      local isSooner = left < 0 or left > tonumber(ARGV[2])
      if isSooner and (i <= 2 or redis.call('GET', key) == ARGV[1]) then redis.call('PEXPIRE', key, ARGV[2]) end
    end
    return { 'ok' }`,
} as const;
