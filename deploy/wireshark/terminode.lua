-- Wireshark dissector for terminoded's frames (EtherType 0x88b5, wire format 2).
-- Copy it to ~/.local/lib/wireshark/plugins/, or run: tshark -X lua_script:terminode.lua -r FILE
-- It shows all of a mesh that runs with --open, and the outer header of one that has a key.

local proto = Proto("terminode", "Terminode mesh")
local malformed = ProtoExpert.new("terminode.malformed", "Malformed message", expert.group.MALFORMED, expert.severity.ERROR)
proto.experts = { malformed }

---- Names ----

-- enum numbers the words from zero.
local function enum(words)
  local names, number = {}, 0
  for word in words:gmatch("%S+") do names[number], number = word, number + 1 end
  return names
end

local forms = enum "open short long handshake bulk"
local modes = enum "auto terminode gpsr lgf cbf"
local types = {
  [2] = "hello", [4] = "identity", [7] = "sender", [8] = "fragment", [12] = "packet", [14] = "segment", [16] = "ack",
  [18] = "flood", [20] = "digest", [22] = "pull", [24] = "records",
  [64] = "advert", [66] = "contend", [68] = "rtf", [70] = "ctf", [72] = "taken",
}
local part_types = { [2] = "neighbors", [4] = "range", [6] = "metrics" }
local lanes = enum "best_effort control background video voice"
local segment_forms = enum "empty plain defining shortened"
local option_types = {
  [0] = "end", [2] = "origin", [4] = "anchors", [6] = "perimeter", [8] = "path", [10] = "dead", [12] = "track",
  [14] = "remote", [16] = "waited",
}
local calls = enum "ahead reuleaux left right chosen back"
local choices = enum "local greedy anchor recovery trail quoted"
local reasons = enum [[none malformed version wrong_key forged replayed unverified wrong_mode incomplete
  duplicate hop_limit no_neighbor no_fix dead_end left_tlr not_there link_failed unresolved buffer_full
  queue_full rate_limited table_full no_route multicast too_big unsupported radio_down delivery_error
  blocked group_share]]
local topics = enum "group locate gateway home responder watch listeners"
local record_kinds = enum "claim"
local queries = enum "id address name circle"
local fix_states = enum "never withheld lost doubted current"
local media = enum "radio cable tunnel"
local kinds = {
  [0] = "ip", [1] = "group", [2] = "bounce",
  [8] = "location", [9] = "register", [10] = "handover", [11] = "lookup",
  [16] = "explorer", [17] = "explorer_report", [18] = "path_request", [19] = "path_reply",
  [20] = "friends_request", [21] = "friends_reply", [22] = "tour", [23] = "tour_ack",
  [32] = "probe", [33] = "probe_report", [34] = "gateway_check", [35] = "gateway_offer", [36] = "sightings", [37] = "listener",
}

---- Fields ----

local fields, sizes, flag_names = {}, {}, {}
local type_sizes = { uint8 = 1, uint16 = 2, int16 = 2, uint24 = 3, uint32 = 4, uint64 = 8, ether = 6, ipv4 = 4, ipv6 = 16 }

local function field(type, name, label, ...)
  fields[name], sizes[name] = ProtoField[type]("terminode." .. name, label, ...), type_sizes[type]
end

-- group declares fields from lines of "type name label". A tag is a 24-bit hash of a node's ID.
local function group(prefix, lines)
  for type, name, label in lines:gmatch("(%w+) +(%S+) +([^\n]+)") do
    if type == "tag" then field("uint24", prefix .. name, label, base.HEX) else field(type, prefix .. name, label) end
  end
end

-- flags declares a byte of flags, named from the bit with the value first.
local function flags(prefix, words, first)
  field("uint8", prefix .. ".flags", "Flags", base.HEX)
  flag_names[prefix] = {}
  local mask = first or 1
  for word in words:gmatch("%S+") do
    field("bool", prefix .. "." .. word, (word:gsub("_", " "):gsub("^.", string.upper)), 8, nil, mask)
    table.insert(flag_names[prefix], { word, mask })
    mask = mask * 2
  end
end

field("uint8", "version", "Version", base.DEC, nil, 0xf0)
field("bool", "seal.sized", "Sized", 8, nil, 0x08)
field("uint8", "seal.form", "Form", base.DEC, forms, 0x07)
field("uint64", "seal.session", "Session", base.HEX)
field("uint8", "mode", "Forwarding mode", base.DEC, modes)
field("uint16", "type", "Type", base.DEC, types)
field("uint16", "part", "Type", base.DEC, part_types)
field("uint16", "kind", "Kind", base.DEC, kinds)
field("uint16", "option", "Type", base.DEC, option_types)
field("uint16", "flood.topic", "Topic", base.DEC, topics)
field("uint16", "record.kind", "Kind", base.DEC, record_kinds)
field("uint16", "packet.flow", "Flow label", base.HEX)
field("uint8", "query", "By", base.DEC, queries)
field("uint8", "sighting.receiver", "Fix", base.DEC, fix_states, 0x07)
field("uint8", "sighting.medium", "Medium", base.DEC, media, 0x30)
field("bool", "sighting.measured", "The rate was measured", 8, nil, 0x80)
field("uint8", "link.heard", "Heard (fifteenths)", base.DEC, nil, 0xf0)
field("uint8", "link.usable", "Usable (fifteenths)", base.DEC, nil, 0x0f)
field("bool", "link.wired", "Wired", 8, nil, 0x80)
field("uint16", "metric.cost", "Cost (8 us)", base.DEC, nil, 0x7fff)
field("uint16", "metric.carrying", "Carries the stream", base.DEC, nil, 0x8000)
field("uint8", "link.rate", "Rate (2^(n/8-3) Mbit/s)", base.DEC, nil, 0x7f)
field("uint8", "onward.medium", "Medium", base.DEC, media)
field("uint8", "onward.air", "Air in use (%)", base.DEC)
field("uint8", "lane", "Lane", base.DEC, lanes, 0x07)
field("uint8", "segment.form", "Form", base.DEC, segment_forms, 0x18)
field("uint8", "route.hops", "Hops", base.DEC, nil, 0x0f)
field("uint8", "flood.senders", "Senders", base.DEC, nil, 0x38)
field("uint8", "run.before", "Earlier numbers", base.HEX, nil, 0x7f)
field("uint8", "contend.call", "Call", base.DEC, calls)
field("uint8", "tour.hand", "Hand", base.DEC, enum "either right left")
field("uint8", "leg.choice", "Choice", base.DEC, choices)
field("uint8", "probe.dropped", "Dropped", base.DEC, reasons)

flags("place", "known estimated moving has_height")
flags("request", "public")
flags("hello", "solicit no_groups")
flags("segment", "ask timed lazy", 0x20)
flags("ack", "pauses has_rate has_ahead", 0x08)
flags("packet", "has_target use_tlr use_rlf rlf_copy follow_trail searched record resent")
flags("traits", "elastic bare_ack stream answer", 0x08)
flags("flood", "circle corridor insistent remote repair urgent has_cost blind")
flags("region", "circle corridor")
flags("advert", "solicit partial")
flags("route", "placed moving", 0x10)
flags("rtf", "everyone shuffle direct searched")
flags("taken", "ended")
flags("probe", "arrived")
flags("claim", "auto lan")
flags("sighting", "has_profile moving", 0x08)
flags("run", "has_region", 0x80)

group("", [[
  ether  node      Node
  ether  src       Source
  ether  dst       Destination
  uint32 seq       Sequence number
  uint8  ttl       Time to live
  uint8  hops      Hops
  uint8  count     Count
  tag    tag       Tag
  double lat       Latitude
  double lon       Longitude
  double east      Eastward speed (m/s)
  double north     Northward speed (m/s)
  double climb     Climb (m/s)
  int32  height    Height above sea level (m)
  uint32 age       Age (0.1 s)
  uint16 length    Length
  ipv4   ipv4      IPv4 address
  ipv6   ipv6      IPv6 address
  string name      Name
  bytes  compressed  IP packet with compressed headers
  bytes  padding   Padding
  bytes  unknown   Not known to this dissector]])
group("seal.", [[
  uint8  length    Length
  uint32 counter   Counter
  bytes  text      Encrypted text
  bytes  tag       Authentication tag]])
group("", [[
  uint8  hello.seq        Sequence number
  uint32 hello.interval   Next HELLO in (0.1 s)
  uint16 hop.number       Number to confirm
  uint8  hello.sending    Time spent sending (0.5%)
  uint16 segment.template Template
  bytes  segment.changes  Changes to the template, and payload
  uint16 ack.held     Held for (0.1 ms)
  uint8  ack.pause    Pause (ms)
  uint8  ack.ahead    Time in queues ahead (8 ms)
  uint16 ack.last         Last number
  uint16 ack.run          Run of numbers
  uint8  option.waited    Time in queues (8 ms)
  uint8  anchors.passed   Anchors passed
  uint16 flood.cost       Cost (1/16 transmission)
  uint16 flood.radius     Radius (m)
  uint32 fragment.sum     CRC-32 of the frame
  uint8  fragment.index   Index
  bytes  fragment.data    Data
  uint8  advert.expiry    Next advert in (0.1 s)
  uint8  route.via        Index of the next hop
  uint8  route.seq        Sequence number
  int16  route.east       East of the origin (m)
  int16  route.north      North of the origin (m)
  uint16 contend.period   Contention period (0.1 ms)
  uint16 rtf.stamp        Time stamp (0.1 ms)
  uint16 ctf.echo         Echoed time stamp (0.1 ms)
  tag    ctf.holder       Holder
  uint16 home.age         Age (0.1 s)
  uint16 explorer.path    Path number
  uint32 explorer.sent    Packets sent
  uint32 explorer.received  Packets received
  uint16 quest.number     Discovery number
  uint8  quest.steps      Helpers so far
  uint8  fapd.tabu_index  Tabu index
  uint32 fapd.min_dist    Distance at the start of tabu mode (m)
  uint32 friends.beyond   Pass responders within (m)
  uint32 probe.number     Probe number
  uint8  leg.quality      Quality (255ths)
  uint32 record.version   Version
  uint32 record.age       Age (s)
  uint32 record.lifetime  Lifetime (s)
  uint32 records.sum      Sum of hashes
  uint16 call.tolerance   Tolerance (m)
  uint16 call.session     Session
  uint16 call.interval    Next call in (s)
  uint8  call.depth       Depth (hops)
  uint8  sighting.length  Length
  uint8  sighting.age     Time at relays (10 ms)
  uint16 offer.version    Version
  uint16 offer.lifetime   Lifetime (s)
  uint16 offer.age        Age (s)
  uint8  offer.bits       Prefix length]])
proto.fields = fields

---- Reading ----

-- A Reader takes fields off a range and adds them to a tree. It raises an error at the range's end.
local Reader = {}
Reader.__index = Reader

local function reader(range, tree, frame)
  return setmetatable({ range = range, at = 0, stop = range:len(), tree = tree, frame = frame }, Reader)
end

function Reader:left() return self.stop - self.at end

function Reader:take(size)
  assert(size <= self:left(), "cut short")
  self.at = self.at + size
  return self.range:range(self.at - size, size)
end

-- add reads the named fields in turn, and returns the value of the last if it is a number.
function Reader:add(...)
  local range
  for _, name in ipairs { ... } do
    range = self:take(sizes[name])
    self.tree:add(fields[name], range)
  end
  return range:len() <= 4 and range:uint() or nil, range
end

-- varint reads seven bits a byte, the lowest first.
function Reader:varint()
  local start, value, weight = self.at, 0, 1
  repeat
    assert(weight < 2 ^ 35, "a number too long")
    local byte = self:take(1):uint()
    value, weight = value + byte % 128 * weight, weight * 128
  until byte < 128
  return value, self.range:range(start, self.at - start)
end

function Reader:number(name)
  local value, range = self:varint()
  self.tree:add(fields[name], range, value)
  return value
end

-- signed reads a varint whose lowest bit is the sign.
function Reader:signed(name, unit)
  local value, range = self:varint()
  local half = math.floor(value / 2)
  self.tree:add(fields[name], range, (value % 2 == 0 and half or -half - 1) * unit)
end

-- field reads a type, a length and a value, and returns the type's name. Type zero stands alone.
function Reader:field(name, names, readers)
  local number = self:number(name)
  if number ~= 0 then self:within(self:number("length"), readers[names[number]]) end
  return names[number]
end

function Reader:rest(name)
  if self:left() > 0 then self.tree:add(fields[name], self:take(self:left())) end
end

-- under has read add its fields below a label, which gets the text that read returns.
function Reader:under(label, read, ...)
  local outer, start = self.tree, self.at
  assert(self:left() > 0, "cut short")
  self.tree = outer:add(self.range:range(start, 1), label)
  local text = read(self, ...)
  self.tree:set_len(self.at - start)
  if text then self.tree:append_text(": " .. text) end
  self.tree = outer
end

-- within has read take the next size bytes. What it leaves is from a later release.
function Reader:within(size, read)
  local stop = self.stop
  assert(size <= self:left(), "cut short")
  self.stop = self.at + size
  if read then read(self) end
  self:rest("unknown")
  self.stop = stop
end

function Reader:flags(prefix)
  local range, set = self:take(1), {}
  local item = self.tree:add(fields[prefix .. ".flags"], range)
  for _, flag in ipairs(flag_names[prefix]) do
    local word, mask = flag[1], flag[2]
    item:add(fields[prefix .. "." .. word], range)
    set[word] = range:uint() % (2 * mask) >= mask
    if set[word] then item:append_text(", " .. word) end
  end
  return set, range
end

function Reader:scaled(name, size, unit)
  local range = self:take(size)
  self.tree:add(fields[name], range, range:int() / unit)
  return range:int() / unit
end

function Reader:list(label, read)
  for _ = 1, self:add("count") do self:under(label, read) end
end

function Reader:repeated(label, read)
  while self:left() > 0 do self:under(label, read) end
end

-- say adds to the Info column.
function Reader:say(text) table.insert(self.frame.words, text) end

---- Parts that many messages have ----

local function point(r) return string.format("%.7f, %.7f", r:scaled("lat", 4, 1e7), r:scaled("lon", 4, 1e7)) end
local function velocity(r) r:signed("east", 0.5); r:signed("north", 0.5) end
local function tag(r) return string.format("0x%06x", (r:add("tag"))) end
local function id(r, name) return tostring(select(2, r:add(name or "node")):ether()) end
local function contact(r) return id(r) .. " at " .. point(r) end
local function way(r) r:list("Point", point) end

local function place(r)
  local set = r:flags("place")
  if not set.known then return "not known" end
  local text = point(r)
  if set.moving then velocity(r); r:number("age") end
  if set.has_height then r:signed("height", 1); r:signed("climb", 0.5) end
  return text
end

local function region(r, set)
  if not set.circle and not set.corridor then return end
  r:under(set.corridor and "Corridor" or "Circle", function()
    local text = point(r)
    if set.corridor then text = text .. " to " .. point(r) end
    return text .. ", " .. r:add("flood.radius") .. " m"
  end)
end

local function address(r)
  local size = r:take(1):uint()
  if size == 0 then return end
  local name = assert(({ [4] = "ipv4", [16] = "ipv6" })[size], "not an address")
  local _, range = r:add(name)
  return tostring(range[name](range)), range:raw()
end

local function name(r)
  local size = r:take(1):uint()
  if size > 0 then r.tree:add_packet_field(fields.name, r:take(size), ENC_UTF_8) end
end

local function identity(r) address(r); name(r) end

local function quest(r)
  r:add("quest.number")
  r:under("Source", contact)
  r:under("Destination", contact)
  r:add("quest.steps")
  r:under("Anchors", way)
end

local function offer(r)
  r:add("node", "offer.version", "offer.lifetime", "offer.age", "hops")
  r:under("Place", place)
  identity(r)
  r:list("Prefix", function() return address(r) .. "/" .. r:add("offer.bits") end)
end

---- Compressed IP headers. Addresses and headers are strings of bytes here. ----

local function bits(byte, first, count) return math.floor(byte / 2 ^ first) % 2 ^ count end
local function uint16(n) return string.char(math.floor(n / 256) % 256, n % 256) end

function Reader:raw(size) return size > 0 and self:take(size):raw() or "" end

local function checksum(bytes)
  local sum = 0
  for i = 1, #bytes, 2 do sum = sum + bytes:byte(i) * 256 + (bytes:byte(i + 1) or 0) end
  return 0xffff - sum % 0xffff
end

local function mesh_address(mac)
  local first = mac:byte(1) + (bits(mac:byte(1), 1, 1) == 1 and -2 or 2) -- the universal/local bit is inverted
  return "\253\183\143\62\81\196\0\0" .. string.char(first) .. mac:sub(2, 3) .. "\255\254" .. mac:sub(4, 6)
end

-- transport returns the protocol's number and all that follows the IP header.
local function transport(r, form, addresses)
  local shape = bits(form, 0, 2)
  if shape == 0 then return r:raw(1), r:raw(r:left()) end
  if shape == 3 then return "\6", r:raw(12) .. "\128" .. r:raw(5) .. "\0\0\1\1\8\10" .. r:raw(r:left()) end
  local ports, rest = r:raw(4), r:raw(r:left())
  if shape == 1 then return "\17", ports .. uint16(6 + #rest) .. rest end
  local length = uint16(8 + #rest)
  return "\17", ports .. length .. uint16(checksum(addresses .. "\0\17" .. length .. ports .. length .. rest)) .. rest
end

local function expand_v4(r, form, group)
  local function v4_address(shape, near)
    local known = shape == 2 and near or shape == 1 and "\10\77" or ""
    return known .. r:raw(4 - #known)
  end
  local identification = r:raw(2)
  local rare = bits(form, 2, 1) == 1 and "\0\64\0\64" or r:raw(4) -- type of service, fragment field, TTL
  local dst = v4_address(bits(form, 5, 2), group:sub(1, 4))
  local addresses = v4_address(bits(form, 3, 2), dst:sub(1, 3)) .. dst
  local protocol, rest = transport(r, form, addresses)
  local start = "\69" .. rare:sub(1, 1) .. uint16(20 + #rest) .. identification .. rare:sub(2) .. protocol
  return start .. uint16(checksum(start .. addresses)) .. addresses .. rest
end

local function expand_v6(r, form, src, dst)
  local label = r:raw(3)
  local rare = bits(form, 2, 1) == 1 and "\96\64" or r:raw(2) -- first byte, hop limit
  if bits(form, 4, 1) == 0 then dst = r:raw(16) end
  if bits(form, 3, 1) == 0 then src = r:raw(16) end
  local protocol, rest = transport(r, form, src .. dst)
  return rare:sub(1, 1) .. label .. uint16(#rest) .. protocol .. rare:sub(2) .. src .. dst .. rest
end

-- ip_packet restores a packet from the addresses that its ends know. Wireshark gets it after the whole frame has been read.
local function ip_packet(r, src, dst)
  r.tree:add(fields.compressed, r.range:range(r.at, r:left()))
  local form = r:take(1):uint()
  local whole = form >= 128 and expand_v4(r, form, dst) or form >= 64 and expand_v6(r, form, src, dst) or r:raw(r:left())
  table.insert(r.frame.packets, ByteArray.new(whole, true):tvb("Restored IP packet"))
end

---- Payloads of packets, by kind. Each also gets the packet's source and destination. ----

local payloads = { gateway_check = identity, gateway_offer = offer, listener = address }

-- ends reads the part of a packet's header that no relay changes.
local function ends(r)
  local kind = kinds[r:number("kind")]
  r.tree:add(fields.lane, (select(2, r:flags("traits"))))
  local _, src = r:add("packet.flow", "src")
  local _, dst = r:add("dst")
  r:add("seq")
  r:say(string.format("%s %s > %s", kind or "unknown", tostring(src:ether()), tostring(dst:ether())))
  return kind, src, dst
end

function payloads.ip(r, src, dst) ip_packet(r, mesh_address(src:raw()), mesh_address(dst:raw())) end

function payloads.location(r) if r:left() > 0 then identity(r) end end

function payloads.bounce(r)
  local kind, src, dst = ends(r)
  assert(kind == "ip" or kind == "group", "not an application's packet")
  payloads[kind](r, src, dst)
end

function payloads.register(r) address(r); r:under("Owner", contact); r:add("home.age") end
payloads.handover = payloads.register
function payloads.lookup(r) address(r); r:under("Asker", contact); address(r) end

function payloads.explorer(r) r:add("explorer.path", "explorer.sent", "explorer.received", "hops") end
payloads.explorer_report = payloads.explorer
function payloads.path_request(r) quest(r); r:add("fapd.tabu_index", "fapd.min_dist") end
function payloads.path_reply(r) r:add("quest.number"); r:under("Anchors", way) end
function payloads.friends_request(r) r:under("Asker", contact); r:add("friends.beyond"); r:under("Anchors", way) end
function payloads.tour_ack(r) r:add("node", "quest.number"); r:under("Town", point); r:add("tour.hand") end

function payloads.friends_reply(r)
  r:list("Friend", function()
    local text = contact(r)
    r:under("Anchors", way)
    return text
  end)
end

function payloads.tour(r)
  quest(r)
  r:under("From town", point)
  r:under("To town", point)
  r:under("Perimeter walk", way)
  r:under("Closed highways", way)
  r:add("tour.hand")
end

function payloads.probe(r)
  r:add("probe.number")
  r:list("Leg", function()
    local from = id(r)
    r:add("leg.choice", "leg.quality")
    return from
  end)
end

function payloads.probe_report(r)
  payloads.probe(r)
  r:flags("probe")
  r:add("probe.dropped")
  r:under("Place", place)
  identity(r)
  r:under("Nearest to the target", contact)
  if r:left() > 0 then r:under("Onward", function() id(r); r:add("onward.medium", "link.rate", "onward.air") end) end
end

local function team_link(r)
  local text = tag(r)
  local _, range = r:add("link.usable")
  r.tree:add(fields["sighting.medium"], range)
  r.tree:add(fields["sighting.measured"], range)
  r:add("link.rate")
  return text
end

local function sighting(r)
  r:add("node")
  local set, range = r:flags("sighting")
  r.tree:add(fields["sighting.receiver"], range)
  r:add("sighting.age", "hops")
  local state = fix_states[range:bitfield(5, 3)]
  if state ~= "never" and state ~= "withheld" then r:under("Fix", point); r:number("age") end
  if set.moving then velocity(r) end
  if set.has_profile then identity(r); r:list("Link", team_link) end
end

function payloads.sightings(r)
  r:repeated("Sighting", function() r:within(r:add("sighting.length"), sighting) end)
end

---- Packets ----

local options = {}

function options.origin(r) r:under("Place", place) end
function options.anchors(r) r:add("anchors.passed"); r:repeated("Anchor", point) end
function options.path(r) r:repeated("Node", tag) end
options.dead = options.path
function options.waited(r) r:add("option.waited") end
function options.track(r) r:repeated("Corner", point) end

function options.perimeter(r)
  r:under("Entered at", point)
  r:under("Last hop", point)
  r:under("First edge", function() return tag(r) .. " to " .. tag(r) end)
end

local function packet(r)
  local kind, src, dst = ends(r)
  local set = r:flags("packet")
  r:add("ttl", "hops")
  if set.has_target then r:under("Target", point) end
  local option
  while option ~= "end" do
    r:under("Option", function()
      option = r:field("option", option_types, options)
      return option
    end)
  end
  if payloads[kind] then payloads[kind](r, src, dst) end
end

---- Floods, by topic ----

local floods = { gateway = offer }

function floods.responder(r) r:under("Responder", point) end

function floods.group(r, origin)
  local _, group = address(r)
  ip_packet(r, mesh_address(origin:raw()), assert(group, "no group"))
end

function floods.listeners(r) address(r); r:under("Place", place) end

local wanted = { id = id, address = address, name = name }

function wanted.circle(r) region(r, { circle = true }) end

function floods.locate(r)
  r:flags("request")
  r:under("Asker's place", place)
  address(r)
  r:repeated("Wanted", function() return (assert(wanted[queries[r:add("query")]], "not a query")(r)) end)
end

function floods.watch(r)
  r:add("call.session", "call.interval", "call.tolerance", "call.depth")
  r:under("Place", place)
  r:list("Asked", tag)
end

function floods.home(r)
  local kind = kinds[r:number("kind")]
  if kind == "register" or kind == "lookup" then payloads[kind](r) end
end

local function flood(r)
  local topic = topics[r:number("flood.topic")]
  local set = r:flags("flood")
  local _, counts = r:add("lane")
  r.tree:add(fields["flood.senders"], counts)
  local _, origin = r:add("ttl", "hops", "src")
  r:say(string.format("%s from %s", topic or "unknown", tostring(origin:ether())))
  r:add("seq")
  if set.has_cost then r:number("flood.cost") end
  region(r, set)
  for _ = 1, counts:bitfield(2, 3) do r:under("Sent by", tag) end
  if floods[topic] then floods[topic](r, origin) end
end
payloads.group = flood

---- Parts of a HELLO, and records ----

local parts, records = {}, {}

function parts.neighbors(r)
  r:repeated("Link", function()
    local text = tag(r)
    r.tree:add(fields["link.usable"], (select(2, r:add("link.heard"))))
    r.tree:add(fields["link.wired"], (select(2, r:add("link.rate"))))
    return text
  end)
end

function parts.range(r) r:under("Tags listed", function() return tag(r) .. " to " .. tag(r) end) end

function parts.metrics(r)
  r:repeated("Metric", function()
    local text = tag(r)
    r.tree:add(fields["metric.carrying"], (select(2, r:add("metric.cost"))))
    return text .. " via " .. tag(r) .. ", " .. tag(r) .. ", " .. tag(r)
  end)
end

function records.claim(r) r:flags("claim"); identity(r) end

local function record(r)
  local kind = record_kinds[r:number("record.kind")]
  local owner = id(r)
  for _, word in ipairs { "version", "age", "lifetime" } do r:number("record." .. word) end
  r:within(r:number("length"), records[kind])
  return (kind or "unknown") .. " of " .. owner
end

---- Messages, by type ----

local messages = { identity = identity, packet = packet, flood = flood }
local read_frame

function messages.records(r)
  for _ = 1, r:add("count") do r:add("records.sum") end
  r:repeated("Record", record)
end

function messages.taken(r) r:add("src", "seq", "hops"); r:flags("taken") end
function messages.ctf(r) r:add("src", "seq", "hops", "ctf.echo", "ctf.holder"); r:under("Place", place) end

function messages.hello(r)
  r:flags("hello")
  r:add("hello.seq")
  r:number("hello.interval")
  r:add("hello.sending")
  r:under("Place", place)
  r:repeated("Part", function() return r:field("part", part_types, parts) end)
end

function messages.sender(r) r:add("node") end

function messages.segment(r)
  local _, first = r:flags("segment")
  r.tree:add(fields.lane, first)
  r.tree:add(fields["segment.form"], first)
  r:add("hop.number")
  local form = segment_forms[first:bitfield(3, 2)]
  if form == "defining" or form == "shortened" then r:add("segment.template") end
  if form == "shortened" then r:rest("segment.changes") elseif form ~= "empty" then packet(r) end
end

function messages.ack(r)
  local set, first = r:flags("ack")
  r.tree:add(fields.lane, first)
  r:add("ack.last", "ack.run", "ack.held")
  if set.pauses then r:add("ack.pause") end
  if set.has_rate then r:add("link.rate") end
  if set.has_ahead then r:add("ack.ahead") end
end

function messages.advert(r)
  r:flags("advert")
  r:add("advert.expiry")
  r:under("Origin", point)
  r:list("Route", function()
    local to = id(r)
    local set, range = r:flags("route")
    r.tree:add(fields["route.hops"], range)
    r:add("route.via", "route.seq")
    if set.placed then r:add("route.east", "route.north") end
    if set.placed and set.moving then velocity(r) end
    return to
  end)
end

function messages.contend(r)
  local call = calls[r:add("contend.call")]
  if not call then return end
  if call ~= "chosen" and call ~= "back" then
    r:add("contend.period")
    r:under("Sender", point)
  end
  packet(r)
end

function messages.rtf(r)
  r:add("src", "seq", "hops", "rtf.stamp", "contend.period")
  r:flags("rtf")
  r:add("dst")
  r:under("Target", place)
  r:under("Place", place)
end

function messages.digest(r)
  r:repeated("Run", function()
    r:add("seq")
    local set, range = r:flags("run")
    r.tree:add(fields["run.before"], range)
    if set.has_region then region(r, (r:flags("region"))) end
  end)
end

function messages.pull(r) while r:left() > 0 do r:add("seq") end end

local assemblies, assembled -- parts by link, and whole frames by the number of their last part

function proto.init() assemblies, assembled = {}, {} end

function messages.fragment(r)
  local pinfo = r.frame.pinfo
  local sum, index, count = r:add("fragment.sum"), r:add("fragment.index"), (r:add("count"))
  local data = r:take(r:left())
  r.tree:add(fields["fragment.data"], data)
  r:say(string.format("%d of %d", index + 1, count))
  assert(not r.frame.nested, "a fragment in a fragment")
  if not pinfo.visited then
    local link = tostring(pinfo.dl_src) .. tostring(pinfo.dl_dst)
    local parts = index == 0 and { sum = sum } or assemblies[link]
    assemblies[link] = nil
    if parts and parts.sum == sum and #parts == index then
      parts[index + 1] = data:raw()
      if #parts == count then assembled[pinfo.number] = table.concat(parts) else assemblies[link] = parts end
    end
  end
  if assembled[pinfo.number] then
    r.frame.nested = true
    local whole = ByteArray.new(assembled[pinfo.number], true):tvb("Reassembled frame")()
    read_frame(reader(whole, r.tree:add(whole, "Reassembled frame"), r.frame))
  end
end

---- Frames ----

local function message(r)
  local type = types[r:number("type")]
  r:say(type or "unknown")
  r:within(r:number("length"), messages[type])
  return type
end

function read_frame(r)
  r:add("mode")
  while r:left() > 0 and r.range:range(r.at, 1):uint() ~= 0 do r:under("Message", message) end
  r:rest("padding")
end

local function read_seal(r)
  local _, first = r:add("version")
  if first:bitfield(0, 4) ~= 2 then return r:rest("unknown") end
  r.tree:add(fields["seal.sized"], first)
  r.tree:add(fields["seal.form"], first)
  local form = forms[first:bitfield(5, 3)]
  if form == "open" then return read_frame(r) end
  if not form then return r:rest("unknown") end
  r:say(form == "handshake" and form or "sealed")
  r:within(first:bitfield(4, 1) == 1 and r:add("seal.length") - 2 or r:left(), function()
    if form ~= "short" then r:add("seal.session") end
    r:add("seal.counter")
    local tag_size = 16
    assert(r:left() > tag_size, "cut short")
    r.tree:add(fields["seal.text"], r:take(r:left() - tag_size))
    r:rest("seal.tag")
  end)
  r:rest("padding")
end

local ip = Dissector.get("ip") -- it passes IPv6 on

function proto.dissector(tvb, pinfo, root)
  local frame = { pinfo = pinfo, words = {}, packets = {} }
  local tree = root:add(proto, tvb())
  local ok, problem = pcall(read_seal, reader(tvb(), tree, frame))
  if not ok then
    tree:add_proto_expert_info(malformed, "Malformed message: " .. tostring(problem):gsub(".*: ", ""))
    table.insert(frame.words, "[malformed]")
  end
  pinfo.cols.protocol, pinfo.cols.info = "Terminode", table.concat(frame.words, " ")
  for _, packet_tvb in ipairs(frame.packets) do
    pcall(ip.call, ip, packet_tvb, pinfo, root) -- the IP dissector reports its own faults
  end
end

DissectorTable.get("ethertype"):add(0x88b5, proto)
