-- For wrk: asks in turn for the paths that a file lists, and prints the totals on one line.
local prepared, threads = {}, 0

function setup(thread)
  threads = threads + 1
  -- The threads start far apart in the list.
  thread:set("position", threads * 2500)
end

function init(args)
  for path in io.lines(args[1]) do prepared[#prepared + 1] = wrk.format("GET", path) end
end

function request()
  position = position % #prepared + 1
  return prepared[position]
end

function done(totals)
  local errors = totals.errors
  local broken = errors.connect + errors.read + errors.write + errors.timeout
  print(string.format("totals %d %d %d %d %d", totals.requests, totals.bytes, totals.duration, errors.status, broken))
end
