-- Dissects the compact and wide CSIG tags, and then the packet behind them.
--
-- Copy this file to ~/.local/lib/wireshark/plugins/, or run: tshark -X lua_script:csig.lua
-- The preferences (-o csig.NAME:VALUE) must match the switch's [ibcs.csig] section.

local csig = Proto("csig", "Congestion Signaling")

local UEC, IETF = 0, 1
local SIGNALS = {
    [0] = "available bandwidth",
    [1] = "available fraction",
    [2] = "delay",
    [3] = "queue drain time",
}

csig.prefs.dialect = Pref.enum("Dialect", UEC, "In the IETF layout the D bit is the locator's lowest",
    { { 1, "uec", UEC }, { 2, "ietf", IETF } }, false)
csig.prefs.compact_tpid = Pref.string("Compact TPID", "0x88b5", "The type of the 4-byte tag")
csig.prefs.wide_tpid = Pref.string("Wide TPID", "0x88b6", "The type of the 8-byte tag")

local fields = {
    format = ProtoField.string("csig.format", "Format"),
    type = ProtoField.uint8("csig.type", "Signal type (T)", base.DEC, SIGNALS),
    value = ProtoField.uint32("csig.value", "Signal value (S)", base.DEC),
    uninitialized = ProtoField.bool("csig.uninitialized", "Uninitialised"),
    locator = ProtoField.uint16("csig.locator", "Locator", base.DEC),
    frozen = ProtoField.bool("csig.frozen", "Do not update (D)"),
    etype = ProtoField.uint16("csig.etype", "Type", base.HEX),
}
csig.fields = fields

local cut_short = ProtoExpert.new("csig.cut_short", "The frame ends within the CSIG tag",
    expert.group.MALFORMED, expert.severity.ERROR)
csig.experts = { cut_short }

-- What follows the TPID: its length in bytes, and each field's first bit and width.
-- The D bit follows the locator.
local COMPACT = { name = "compact", len = 2, type = { 0, 3 }, value = { 4, 5 }, locator = { 9, 6 } }
local WIDE = { name = "wide", len = 6, locator = { 0, 15 }, type = { 16, 4 }, value = { 20, 20 } }

local ethertypes = DissectorTable.get("ethertype")

-- The layout for each TPID that is registered.
local layouts = {}

-- Adds a field that is `width` bits from bit `first` of `tag`, and returns its value.
local function add_bits(tree, field, tag, first, width)
    local first_byte = math.floor(first / 8)
    local bytes = tag:range(first_byte, math.ceil((first + width) / 8) - first_byte)
    local value = bytes:bitfield(first % 8, width)
    tree:add(field, bytes, value)
    return value
end

-- A minimum starts from all ones, and a maximum from zero.
local function is_uninitialized(layout, signal, value)
    return value == (signal <= 1 and 2 ^ layout.value[2] - 1 or 0)
end

local function add_tag(tree, tag, layout)
    tree:add(fields.format, tag, layout.name):set_generated()
    local signal = add_bits(tree, fields.type, tag, layout.type[1], layout.type[2])
    local value = add_bits(tree, fields.value, tag, layout.value[1], layout.value[2])
    if SIGNALS[signal] then
        tree:add(fields.uninitialized, tag, is_uninitialized(layout, signal, value)):set_generated()
    end

    local first, width = layout.locator[1], layout.locator[2]
    local has_d = csig.prefs.dialect == UEC
    local locator = add_bits(tree, fields.locator, tag, first, has_d and width or width + 1)
    if has_d then
        tree:add(fields.frozen, tag:range(1, 1), tag:range(1, 1):bitfield(7, 1) == 1)
    end
    local name = SIGNALS[signal] or ("type " .. signal)
    tree:append_text(string.format(", %s: %d, locator %d", name, value, locator))
end

function csig.dissector(buffer, packet, root)
    local layout = layouts[packet.match_uint]
    if not layout then
        return 0
    end
    packet.cols.protocol = "CSIG"
    local len = layout.len + 2
    if buffer:len() < len then
        root:add(csig, buffer()):add_proto_expert_info(cut_short)
        return buffer:len()
    end

    local tree = root:add(csig, buffer(0, len))
    add_tag(tree, buffer(0, layout.len), layout)
    local etype = buffer(layout.len, 2)
    tree:add(fields.etype, etype)
    if buffer:len() > len then
        ethertypes:try(etype:uint(), buffer(len):tvb(), packet, root)
    end
    return buffer:len()
end

local function register(text, layout)
    local tpid = tonumber(text)
    if not tpid or tpid % 1 ~= 0 or tpid < 0x0600 or tpid > 0xffff then
        report_failure("CSIG: the " .. layout.name .. " TPID must be from 0x0600 to 0xffff")
        return
    end
    layouts[tpid] = layout
    ethertypes:add(tpid, csig)
end

local function register_tpids()
    for tpid in pairs(layouts) do
        ethertypes:remove(tpid, csig)
    end
    layouts = {}
    register(csig.prefs.compact_tpid, COMPACT)
    register(csig.prefs.wide_tpid, WIDE)
end

csig.prefs_changed = register_tpids
register_tpids()
