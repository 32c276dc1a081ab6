-- The callbacks hold up the terminal, so they only add to a queue ---------------------------------------

local PAUSE_MS = 200
local MS_TO_FINISH = 10000
local SECONDS_BETWEEN_SEARCHES = 30

local queue, events_heard = {}, 0
local is_stopped = false

local function enqueue(action, row)
    events_heard = events_heard + 1
    table.sinsert(queue, { number = events_heard, action = action, row = row })
end

function OnOrder(order) enqueue(record_order, order) end
function OnTrade(trade) enqueue(record_trade, trade) end
function OnConnected() enqueue(start_catching_up) end
function OnDisconnected() enqueue(start_catching_up) end
function OnCleanUp() enqueue(start_catching_up) end

function OnStop()
    is_stopped = true
    return MS_TO_FINISH
end

-- The script's own thread -------------------------------------------------------------------------------

-- Acts on the queue, in order. It is emptied from its end, which moves no other event.
local function take_events()
    local events = {}
    while #queue > 0 do table.insert(events, (table.sremove(queue, #queue))) end
    table.sort(events, function(one, other) return one.number < other.number end)
    for _, event in ipairs(events) do attempt(event.action, event.row) end
end

local function start_day(date)
    attempt(cancel_requests)
    forget_written_files()
    day = { date = date, contracts = {}, futures = {}, options = {}, futures_by_name = {}, options_polled = 0 }
    day.listing = File.open("listing", date, LISTING_COLUMNS, 1)
    day.marks = File.open("marks", date, MARK_COLUMNS)
    day.trades = File.open("trades", date, TRADE_COLUMNS, 2)
    day.orders = File.open("orders", date, ORDER_COLUMNS, 2)
    start_catching_up()
end

-- Does what is due at a new second of the server's clock.
local function record_second(now)
    -- The terminal's lists may still be arriving for a while after it has connected.
    local is_early = not day.connected_at or not is_due(day.connected_at, SECONDS_BETWEEN_SEARCHES, now)
    if is_early or is_due(day.searched_at, SECONDS_BETWEEN_SEARCHES, now) then
        day.searched_at = now.seconds
        attempt(search_for_contracts)
    end
    poll_contracts(now)
    if is_due(day.checked_at, SECONDS_BETWEEN_SIGNS, now) then sign(now, false) end
end

local function record(is_last_round)
    if day then take_events() end -- They may be of a day that has just ended.
    local date = isConnected() == 1 and date_in(getInfoParam("TRADEDATE"))
    local now = date and server_clock()
    if not now then return end
    if not day or day.date ~= date then
        start_day(date)
        take_events()
    end
    -- On a connection that has hung, the server's clock stands still.
    if not day.now or day.now.time ~= now.time then
        day.now = now
        record_second(now)
    end
    if is_last_round then sign(day.now, true) end
end

function main()
    for _, asset in ipairs(SETUP.assets) do
        if asset.prefix ~= "" then prefixes[prefix_of(asset.prefix)] = asset.options end
    end
    for _, account in ipairs(SETUP.accounts) do accounts[account:upper()] = account end
    repeat
        local is_last_round = is_stopped
        attempt(record, is_last_round)
        write_files()
        if not is_stopped then sleep(PAUSE_MS) end
    until is_last_round
    attempt(cancel_requests)
end
