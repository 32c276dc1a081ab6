-- Messages, and the terminal's values as cells of a table -----------------------------------------------

local DAY_SECONDS = 86400
local said = {}

-- Shows a message in the terminal, once.
local function say(words, detail)
    local text = "Kvant: " .. words .. " " .. tostring(detail)
    if not said[text] then
        said[text] = true
        message(text, 2)
    end
end

-- Calls a function. An error is shown, and does not stop the recording.
local function attempt(action, ...)
    local is_done, fault = pcall(action, ...)
    if not is_done then say(SETUP.words.fault, fault) end
end

-- Returns the finite number in a value, or nil. Text may have a decimal comma.
local function number_in(value)
    local number = tonumber(value)
    if not number and type(value) == "string" then number = tonumber((value:gsub(",", "."))) end
    return number and math.abs(number) < math.huge and number or nil
end

-- Returns the number in a value, or nil if it is 0, which is the terminal's "none".
local function nonzero(value)
    local number = number_in(value)
    return number ~= 0 and number or nil
end

local function positive(value)
    local number = number_in(value)
    return number and number > 0 and number or nil
end

-- Returns a number as plain digits, without the noise of a float. For nil it returns nil.
local function decimal(number)
    if not number then return nil end
    local text = string.format("%.8f", number):gsub(",", "."):gsub("%.?0*$", "", 1)
    -- With just three places, the point could be taken to part thousands.
    return text:find("%.%d%d%d$") and text .. "0" or text
end

-- Returns the digits of an order's or a trade's number, or nil if a float may have rounded it.
local function digits(value)
    if math.type(value) == "float" then
        value = value < 2 ^ 53 and math.tointeger(value)
    end
    return tostring(value):match("^%d+$")
end

-- Returns text spelt as in a URL, so that it can break no row and a spreadsheet sees no formula in it.
local function escaped(text)
    local function spelt(character) return string.format("%%%02X", character:byte()) end
    return (tostring(text):gsub("[^A-Za-z0-9._-]", spelt):gsub("^%-", spelt))
end

-- Returns the date in a table, in 01.04.2026 or in 20260401; or nil if it is not set.
-- Dates and moments are text, as in 2026-04-01 10:00:00, which sorts in their order.
local function date_in(value)
    local year, month, day
    if type(value) == "table" then
        year, month, day = value.year, value.month, value.day
    else
        day, month, year = tostring(value):match("^(%d%d?)%.(%d%d?)%.(%d%d%d%d)")
        if not day then year, month, day = tostring(value):match("^(%d%d%d%d)%-?(%d%d)%-?(%d%d)") end
    end
    if (tonumber(year) or 0) < 2000 then return nil end
    return string.format("%04d-%02d-%02d", tonumber(year), tonumber(month), tonumber(day))
end

-- Returns the moment in one of the terminal's tables of time, or nil if it is not set.
local function moment_in(time)
    local date = type(time) == "table" and date_in(time)
    if not date then return nil end
    local microseconds = positive(time.mcs) or 1000 * (positive(time.ms) or 0)
    return string.format("%s %02d:%02d:%02d.%06d", date, time.hour, time.min, time.sec, microseconds)
end

local function whole_second(moment)
    return moment:sub(1, #"2026-04-01 10:00:00")
end

local function noon_of(date)
    local year, month, day = date:match("(%d+)-(%d+)-(%d+)")
    return os.time({ year = tonumber(year), month = tonumber(month), day = tonumber(day), hour = 12 })
end

-- Returns the server's clock, or nil. The server gives no calendar date, so that is the one which
-- brings its time nearest to this computer's, whatever zone the computer is in.
local function server_clock()
    local hour, min, sec = tostring(getInfoParam("SERVERTIME")):match("(%d+):(%d+):(%d+)")
    if not hour then return nil end
    hour, min, sec = tonumber(hour), tonumber(min), tonumber(sec)
    local here = os.sysdate()
    local hours_ahead = hour - here.hour + (min - here.min) / 60
    local noon = noon_of(date_in(here)) + math.floor(0.5 - hours_ahead / 24) * DAY_SECONDS
    local date, time = os.date("%Y-%m-%d", noon), string.format("%02d:%02d:%02d", hour, min, sec)
    local seconds = noon + (hour * 60 + min) * 60 + sec
    return { date = date, time = time, moment = date .. " " .. time, seconds = seconds }
end

-- Returns whether so many seconds have passed since a time, or there was none. A clock may be set back.
local function is_due(last_seconds, interval, now)
    return not last_seconds or math.abs(now.seconds - last_seconds) >= interval
end
