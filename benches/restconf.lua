-- The wrk script of restconf.py. Its arguments are a path with %s for a name, and a count.
--
-- wrk does not say which request an answer belongs to, so an answer is right if it is a whole
-- entry that was asked for and has not been answered yet.

local requests, waiting, last, threads = {}, {}, 0, {}
-- An entry repeats its number, in its description or as its metric.
local entry = '^{"ietf%-%a+:interface":%[{"name":"bench(%d+)",.-[ :]%1["}].*%]}$'
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(arguments)
  for n = 0, tonumber(arguments[2]) - 1 do
    requests[n] = wrk.format("GET", arguments[1]:format("bench" .. n))
    waiting[n] = 0
  end
end

function request()
  last = (last + 1) % (#requests + 1)
  waiting[last] = waiting[last] + 1
  return requests[last]
end

function response(status, _, body)
  local n = status == 200 and tonumber(body:match(entry) or "")
  if n and (waiting[n] or 0) > 0 then
    waiting[n] = waiting[n] - 1
  else
    wrong = wrong + 1
  end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"rate": %f, "median": %f, "p99": %f, "wrong": %d, "failed": %d}',
    summary.requests / summary.duration * 1e6,
    latency:percentile(50) / 1e3,
    latency:percentile(99) / 1e3,
    threads[1]:get("wrong"),
    errors.connect + errors.read + errors.write + errors.timeout))
end
