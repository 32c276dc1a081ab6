-- Contracts and prices ----------------------------------------------------------------------------------

local PARAMETERS = {
    [FUTURES] = { "LAST", "PREVSETTLEPRICE", "MAT_DATE", "SEC_PRICE_STEP" },
    [OPTIONS] = {
        "THEORPRICE", "VOLATILITY", "PREVSETTLEPRICE", "MAT_DATE", "SEC_PRICE_STEP",
        "OPTIONBASE", "OPTIONTYPE", "STRIKE",
    },
}
local OPTION_TYPES = { C = "call", P = "put" }
-- Before this time no clearing of the day can have changed PREVSETTLEPRICE, so a new value is a correction.
local FIRST_CLEARING = "14:00:00"
-- Kvant refuses an IV above this.
local HIGHEST_IV_PERCENT = 500
local OPTIONS_POLLED_A_SECOND = 500
-- An IV that has moved by this share of itself is written at once. Other rows of options share a budget.
local LARGE_MOVE = 0.01
local OPTION_ROWS_A_SECOND = 5
-- A price that stands is written again, so that a quiet market does not look like a dead terminal.
local SECONDS_BETWEEN_REPEATS = 30

local LISTING_COLUMNS = "secid shortname assetcode optiontype strike underlyingasset lasttradedate minstep "
    .. "prevsettleprice trade_session_date"
local MARK_COLUMNS = "time symbol price iv"

-- Returns a parameter's value and its image, or nil if the terminal has none.
local function parameter(contract, name)
    local reply = getParamEx2(contract.class, contract.code, name)
    if not reply or tostring(reply.result) ~= "1" then return nil end
    return reply.param_value, reply.param_image ~= "" and reply.param_image or nil
end

-- Returns a contract's long code, such as BR-6.26, if the terminal has it.
local function long_code(info)
    local pattern = "^[A-Za-z0-9]+%-%d+%.%d%d[A-Za-z0-9.-]*$"
    return tostring(info.short_name):match(pattern) or tostring(info.name):match(pattern)
end

-- Asks the terminal for a contract's parameters, and adds it to a list of those that are polled.
local function follow(class, code, list)
    local contract = { class = class, code = code }
    for _, name in ipairs(PARAMETERS[class]) do ParamRequest(class, code, name) end
    day.contracts[code] = contract
    table.insert(list, contract)
    return contract
end

local function cancel_requests()
    for _, contract in pairs(day and day.contracts or {}) do
        for _, name in ipairs(PARAMETERS[contract.class]) do
            CancelParamRequest(contract.class, contract.code, name)
        end
    end
end

-- Returns the asset of a future, by its long code or else by its short one; or nil if it is not ours.
local function asset_of_future(code, name)
    for _, asset in ipairs(SETUP.assets) do
        if name and name:match("^%w+"):upper() == asset.name:upper() then return asset end
        if not name and code:upper():match("^(..)%u%d$") == asset.prefix:upper() then return asset end
    end
end

local function follow_if_our_future(code)
    local name = long_code(getSecurityInfo(FUTURES, code) or {})
    local asset = asset_of_future(code, name)
    if not asset then return end
    local future = follow(FUTURES, code, day.futures)
    future.asset = asset.name
    day.futures_by_name[code:upper()] = future
    day.futures_by_name[(name or code):upper()] = future
    if prefixes[prefix_of(code)] == nil then
        prefixes[prefix_of(code)] = asset.options
        start_catching_up() -- Its orders have been passed over so far.
    end
end

-- Follows the assets' contracts that are new in the terminal's lists.
local function search_for_contracts()
    for code in (getClassSecurities(FUTURES) or ""):gmatch("[^,]+") do
        if not day.contracts[code] then follow_if_our_future(code) end
    end
    for code in (getClassSecurities(OPTIONS) or ""):gmatch("[^,]+") do
        if prefixes[prefix_of(code)] and not day.contracts[code] then follow(OPTIONS, code, day.options) end
    end
end

-- Returns the future with a short or a long code, after which the terminal may name its class.
local function future_named(text)
    return day.futures_by_name[tostring(text):match("%S*"):upper()]
end

-- Returns a contract's row of the listing, or nil until the terminal has all its terms.
local function terms_of(contract)
    local info = getSecurityInfo(contract.class, contract.code) or {}
    local expiry, expiry_image = parameter(contract, "MAT_DATE")
    local terms = {
        secid = escaped(contract.code),
        shortname = long_code(info),
        assetcode = contract.asset and escaped(contract.asset),
        lasttradedate = date_in(expiry_image) or date_in(expiry) or date_in(info.mat_date),
        minstep = decimal(positive(parameter(contract, "SEC_PRICE_STEP")) or positive(info.min_price_step)),
        trade_session_date = day.date,
    }
    if not terms.minstep or not terms.lasttradedate then return nil end
    if contract.class == FUTURES then return terms end

    local base, base_image = parameter(contract, "OPTIONBASE")
    local future = future_named(base_image) or future_named(base) or future_named(info.base_active_seccode)
    if not future then return nil end -- An option on a share or a currency may have the same prefix.
    terms.assetcode, terms.underlyingasset = escaped(future.asset), escaped(future.code)
    -- Where these two are missing, Kvant takes them from the code.
    local kind, kind_image = parameter(contract, "OPTIONTYPE")
    terms.optiontype = OPTION_TYPES[tostring(kind_image or kind):sub(1, 1):upper()]
    terms.strike = decimal(nonzero(parameter(contract, "STRIKE")))
    return terms
end

-- Records a contract's terms, with its settlement of the trading day before.
local function record_listing(contract, now)
    local terms = contract.terms
    local written = day.listing:cells_of(terms.secid .. ",").prevsettleprice
    -- Once the trading day is over, the terminal may hold that day's own settlement.
    local is_in_time = now.moment < day.date .. " " .. (written and FIRST_CLEARING or MARKET_SHUTS)
    terms.prevsettleprice = is_in_time and decimal(nonzero(parameter(contract, "PREVSETTLEPRICE"))) or written
    day.listing:put(terms)
end

-- Returns a contract's running price and IV. Either may be nil.
local function price_of(contract)
    if contract.class == FUTURES then return nonzero(parameter(contract, "LAST")), nil end
    local percent = positive(parameter(contract, "VOLATILITY"))
    local iv = percent and percent <= HIGHEST_IV_PERCENT and percent / 100 or nil
    return positive(parameter(contract, "THEORPRICE")), iv
end

-- Returns how many seconds must pass between a contract's last mark and this one.
local function pause_before(contract, last, mark)
    local is_same = mark.price == last.price and mark.iv == last.iv
    local pause = is_same and SECONDS_BETWEEN_REPEATS or 0
    if contract.class == FUTURES then return pause end
    local is_large_move = mark.iv and math.abs(mark.iv - (last.iv or 0)) >= LARGE_MOVE * mark.iv
    return is_large_move and 0 or math.max(pause, #day.options / OPTION_ROWS_A_SECOND)
end

local function record_mark(contract, now)
    local price, iv = price_of(contract)
    if not price and not iv then return end
    local mark = { price = price, iv = iv, seconds = now.seconds }
    -- A day off may have no session. Its price is an old one, until it has been seen to move.
    local first = contract.first_mark or mark
    contract.first_mark = first
    if now.date < day.date and not contract.mark and price == first.price and iv == first.iv then return end
    local last = contract.mark
    if last and not is_due(last.seconds, pause_before(contract, last, mark), now) then return end
    contract.mark = mark
    local symbol = contract.terms.secid
    day.marks:put({ time = now.moment, symbol = symbol, price = decimal(price), iv = decimal(iv) })
end

local function poll(contract, now)
    contract.terms = contract.terms or terms_of(contract)
    if not contract.terms or contract.terms.lasttradedate < now.date then return end
    record_listing(contract, now)
    -- What the terminal shows while the market is shut is old, and must not take a settlement's place.
    if is_market_open(now) then record_mark(contract, now) end
end

-- Polls every future, and the next of the options in turn.
local function poll_contracts(now)
    for _, future in ipairs(day.futures) do attempt(poll, future, now) end
    for _ = 1, math.min(#day.options, OPTIONS_POLLED_A_SECOND) do
        day.options_polled = day.options_polled % #day.options + 1
        attempt(poll, day.options[day.options_polled], now)
    end
end
