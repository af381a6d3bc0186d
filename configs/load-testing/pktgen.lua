-- Loads the switch of veth.toml or nic.toml from Pktgen-DPDK, prints each port's counts, and quits.
-- The environment chooses the load; see docs/load-testing.md.
--
--   LOAD     64, imix or incast
--   RATE     of each sender, in percent of its link's speed
--   FRAMES   from each sender

local ECT0 = 2
local PORTS = math.min(pktgen.portCount(), 4)
local BOTH_WAYS = { [0] = 1, [1] = 0 }

-- Sizes include the FCS. `to` gives each sending port's destination.
local LOADS = {
    ["64"] = { to = BOTH_WAYS, sizes = { 64 } },
    imix = { to = BOTH_WAYS, sizes = { 64, 594, 64, 594, 64, 1518, 64, 594, 64, 594, 64, 64 } },
    incast = { to = { [0] = 3, [1] = 3, [2] = 3 }, sizes = { 1518 } },
}
-- Pktgen's sequence mode has room for 16 frames; each is a flow of its own.
local FLOWS = 12

local function positive(name, default)
    local value = tonumber(os.getenv(name) or default)
    return value and value > 0 and value or error(name .. " must be a positive number", 0)
end

local function prepare(port, peer, sizes)
    for flow = 0, FLOWS - 1 do
        pktgen.seqTable(flow, port, {
            eth_src_addr = ("02:00:00:00:00:%02x"):format(port + 1),
            eth_dst_addr = ("02:00:00:00:00:%02x"):format(peer + 1),
            ip_src_addr = ("198.18.0.%d/24"):format(port + 1),
            ip_dst_addr = ("198.18.0.%d"):format(peer + 1),
            ethType = "ipv4",
            ipProto = "udp",
            sport = 10000 + flow,
            dport = 9,
            pktSize = sizes[flow % #sizes + 1],
            tos = ECT0,
            cos = 0,
            vlanid = 0,
            gtpu_teid = 0,
        })
    end
    pktgen.set(port, "seq_cnt", FLOWS)
    pktgen.set(port, "count", positive("FRAMES", 120000))
    pktgen.set(port, "rate", positive("RATE", 0.5))
end

local function counts()
    local stats = pktgen.portStats("all", "port")
    local lines = { ("%4s%14s%14s%14s%14s%10s"):format("port", "sent", "bytes", "received", "bytes", "missed") }
    for port = 0, PORTS - 1 do
        local it = stats[port]
        lines[#lines + 1] = ("%4d%14d%14d%14d%14d%10d"):format(
            port, it.opackets, it.obytes, it.ipackets, it.ibytes, it.imissed)
    end
    return table.concat(lines, "\n")
end

local function main()
    local load = LOADS[os.getenv("LOAD") or "64"] or error("LOAD must be 64, imix or incast", 0)
    for port, peer in pairs(load.to) do
        if math.max(port, peer) >= PORTS then
            error("Pktgen needs " .. math.max(port, peer) + 1 .. " ports for this load", 0)
        end
    end
    for port, peer in pairs(load.to) do
        prepare(port, peer, load.sizes)
    end
    for port in pairs(load.to) do
        pktgen.start(port)
    end
    for port in pairs(load.to) do
        while pktgen.isSending(port)[port] == "y" do
            pktgen.delay(100)
        end
    end
    -- Pktgen reads its counters once a second. They stop changing when the switch has emptied.
    local before
    local now = counts()
    while now ~= before do
        pktgen.delay(2500)
        before, now = now, counts()
    end
    return now
end

pktgen.screen("off")
local _, report = pcall(main)
io.write("\n", (report:gsub("\n", "\r\n")), "\r\n")
io.flush()
pktgen.quit()
