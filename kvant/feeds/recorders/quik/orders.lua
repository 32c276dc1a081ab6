-- Orders, trades and signs of life ----------------------------------------------------------------------

local FUTURES, OPTIONS = "SPBFUT", "SPBOPT"
local ACTIVE, WITHDRAWN, SELL, LIMIT, FILL_OR_KILL, ICEBERG = 0x1, 0x2, 0x4, 0x8, 0x20, 0x200
local NEGOTIATED = 2
local ROLES = { "maker", "taker" }
local MARKET_OPENS, MARKET_SHUTS = "06:50:00", "23:50:00"
local SECONDS_BETWEEN_SIGNS = 5
local SECONDS_TO_AWAIT_AN_ORDER = 60

local ORDER_COLUMNS = "order_id symbol state time withdrawn side price quantity left visible trading_day "
    .. "good_until account"
local TRADE_COLUMNS = "trade_id order_id time symbol price quantity exchange_fee clearing_fee active "
    .. "negotiated account"

-- All that is known of the trading day that is being recorded.
local day
-- By the two letters that begin the codes of an asset, whether its options are wanted too.
local prefixes = {}
-- The accounts as kvant.toml spells them, by their upper case.
local accounts = {}

local function prefix_of(code)
    return tostring(code):sub(1, 2):upper()
end

local function is_market_open(now)
    return now.time >= MARKET_OPENS and now.time < MARKET_SHUTS and now.date <= day.date
end

-- Starts to read the terminal's tables from their first rows. Until they have shown again each order that
-- is active in the file, they are not whole, and no sign of life is given.
local function start_catching_up()
    day.rows_read, day.active_rows, day.awaited = { orders = 0, trades = 0 }, {}, {}
    day.connected_at, day.checked_at, day.is_trading = nil, nil, false
    for key, line in pairs(day.orders.latest) do
        if line:find(",active,", 1, true) and day.orders:cells_of(key).trading_day then
            day.awaited[key] = true
        end
    end
end

-- Returns the account under which an order or a trade is recorded, or nil if it is not to be.
local function account_of(row)
    local has_options = prefixes[prefix_of(row.sec_code)]
    local is_our_future = row.class_code == FUTURES and has_options ~= nil
    local is_our_option = row.class_code == OPTIONS and has_options
    if not is_our_future and not is_our_option then return nil end
    local account, client = tostring(row.account or ""), tostring(row.client_code or "")
    if #SETUP.accounts == 0 then return escaped(account ~= "" and account or client) end
    local known = accounts[account:upper()] or accounts[client:upper()]
    if not known then say(SETUP.words.other_account, account) end
    return known and escaped(known)
end

-- Returns whether an order is of this trading day. Yesterday's linger in the table until that is cleared.
local function is_of_today(placed, expiry)
    if placed >= day.date then return true end
    if expiry then return expiry >= day.date end
    return day.is_trading
end

-- Returns when an order was withdrawn, or nil if the terminal gives no time that can be true.
local function withdrawal_of(row, placed)
    local withdrawn = moment_in(row.withdraw_datetime)
    return withdrawn and withdrawn >= whole_second(placed) and withdrawn or nil
end

local function is_final(order)
    return order.state == "filled" or order.withdrawn ~= nil
end

-- Records an order's state, and returns whether it may still change.
local function record_order(row)
    local account = account_of(row)
    if not account then return false end
    local number, symbol = digits(row.order_num), escaped(row.sec_code)
    local key = (number or "?") .. "," .. symbol .. ","
    day.awaited[key] = true -- If its row cannot be read, no sign of life vouches for the file.
    local before = day.orders:cells_of(key)
    local flags = assert(math.tointeger(tonumber(row.flags)), "flags")
    local state = flags & ACTIVE ~= 0 and "active" or flags & WITHDRAWN ~= 0 and "cancelled" or "filled"
    local may_rest = flags & LIMIT ~= 0 and flags & FILL_OR_KILL == 0
    local placed, expiry = assert(moment_in(row.datetime), "datetime"), date_in(row.expiry)
    local order = {
        order_id = assert(number, "order_num"),
        symbol = symbol,
        state = state,
        time = placed,
        withdrawn = state == "cancelled" and withdrawal_of(row, placed) or nil,
        side = flags & SELL ~= 0 and "sell" or "buy",
        price = decimal(may_rest and nonzero(row.price)),
        quantity = assert(decimal(positive(row.qty)), "qty"),
        left = decimal(number_in(row.balance)),
        visible = decimal(flags & ICEBERG ~= 0 and positive(row.visible)),
        trading_day = is_of_today(placed, expiry) and day.date or before.trading_day,
        good_until = expiry,
        account = account,
    }
    -- A callback may be older than what the table has shown since.
    if is_final(order) or not is_final(before) then day.orders:put(order) end
    day.awaited[key] = nil
    return not is_final(order)
end

-- Records a trade, unless it adds nothing to what has been recorded of it.
local function record_trade(row)
    local account = account_of(row)
    if not account or not nonzero(row.order_num) then return end -- An exercise has no order.
    local trade_id = assert(digits(row.trade_num), "trade_num")
    local order_id = assert(digits(row.order_num), "order_num")
    local time, symbol = assert(moment_in(row.datetime), "datetime"), escaped(row.sec_code)
    -- A trade that is delivered again may lack what its first delivery had come to have.
    local before = day.trades:cells_of(trade_id .. "," .. order_id .. ",")
    local role = ROLES[number_in(row.liquidity_indicator) or 0] or before.active
    local placed = day.orders:cells_of(order_id .. "," .. symbol .. ",").time
    local had_rested = placed and whole_second(placed) < whole_second(time)
    local is_passive = role == "maker" or not role and had_rested

    -- Only a passive trade may be free. In any other, 0 means that the terminal has not been told the fee.
    local function fee(value, earlier)
        return decimal(positive(value)) or earlier or is_passive and number_in(value) == 0 and "0" or nil
    end

    day.trades:put({
        trade_id = trade_id,
        order_id = order_id,
        time = time,
        symbol = symbol,
        price = assert(decimal(number_in(row.price)), "price"),
        quantity = assert(decimal(positive(row.qty)), "qty"),
        exchange_fee = fee(row.exchange_comission, before.exchange_fee),
        clearing_fee = fee(row.clearing_comission, before.clearing_fee),
        active = role,
        negotiated = number_in(row.kind) == NEGOTIATED and "1" or before.negotiated or "0",
        account = account,
    })
end

-- Records the rows that the terminal's tables have gained, and the orders that could still change.
local function read_tables()
    local orders, trades = getNumberOf("orders") or 0, getNumberOf("trades") or 0
    if orders < day.rows_read.orders or trades < day.rows_read.trades then start_catching_up() end
    local indexes, first_trade = day.active_rows, day.rows_read.trades
    for index = day.rows_read.orders, orders - 1 do table.insert(indexes, index) end
    day.rows_read, day.active_rows = { orders = orders, trades = trades }, {}
    for _, index in ipairs(indexes) do
        local may_change = true
        attempt(function()
            local row = getItem("orders", index)
            may_change = not row or record_order(row)
        end)
        if may_change then table.insert(day.active_rows, index) end
    end
    for index = first_trade, trades - 1 do
        attempt(function() record_trade(getItem("trades", index) or {}) end)
    end
end

-- Reads the tables, and gives a sign of life: it says that the file has all the orders up to its time.
-- There is none in the first seconds of a connection, when the tables may still be arriving.
local function sign(now, is_stopping)
    read_tables()
    day.checked_at, day.connected_at = now.seconds, day.connected_at or now.seconds
    if not is_due(day.connected_at, SECONDS_BETWEEN_SIGNS, now) then return end
    day.is_trading = is_market_open(now)
    local awaited = next(day.awaited)
    if not awaited then
        local is_work_done = is_stopping and #day.active_rows == 0 and next(day.orders.latest)
        day.orders:put({ state = is_work_done and "stopped" or "alive", time = now.moment })
    elseif is_due(day.connected_at, SECONDS_TO_AWAIT_AN_ORDER, now) then
        say(SETUP.words.awaited, awaited:match("[^,]*"))
    end
end
