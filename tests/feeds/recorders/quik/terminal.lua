-- A stand-in for the QUIK terminal, from third parties' copies of the QLua reference.
-- The script gets Lua's own library and the functions below. To read any other name is an error.

local T = {
    orders = {}, trades = {}, messages = {}, classes = { SPBFUT = {}, SPBOPT = {} }, requests = {},
    is_connected = true, hours_ahead = 0, calls = 0,
}

local function copy(value)
    if type(value) ~= "table" then return value end
    local other = {}
    for key, item in pairs(value) do other[key] = copy(item) end
    return other
end

local function security(class, code)
    for _, one in ipairs(T.classes[class]) do
        if one.code == code then return one end
    end
end

local terminal = {}
function terminal.sleep(ms) coroutine.yield(ms) end
function terminal.message(text) table.insert(T.messages, text) end
function terminal.isConnected() return T.is_connected and 1 or 0 end
function terminal.getScriptPath() return T.folder end
function terminal.getNumberOf(name) return #T[name] end
function terminal.getItem(name, index) return copy(T[name][index + 1]) end
function terminal.ParamRequest(_, code, name) T.requests[code .. name] = true end
function terminal.CancelParamRequest(_, code, name) T.requests[code .. name] = nil end

function terminal.getInfoParam(name)
    assert(name == "SERVERTIME" or name == "TRADEDATE")
    if not T.is_connected then return "" end
    return name == "TRADEDATE" and T.trade_date or os.date("!%H:%M:%S", T.hung_at or T.seconds)
end

function terminal.getClassSecurities(class)
    local codes = {}
    for _, one in ipairs(T.classes[class]) do table.insert(codes, one.code .. ",") end
    return table.concat(codes)
end

function terminal.getSecurityInfo(class, code)
    return { code = code, short_name = security(class, code).name }
end

function terminal.getParamEx2(class, code, name)
    local value = T.requests[code .. name] and security(class, code)[name]
    if not value then return { result = "0", param_value = "0.000000", param_image = "" } end
    if type(value) == "string" then return { result = "1", param_value = "0.000000", param_image = value } end
    local image = string.format("%.2f", value):gsub("%.", ",")
    return { result = "1", param_value = string.format("%.6f", value), param_image = image }
end

-- Opens a file. A write to one whose name has `T.failing` in it stops after `T.bytes_left` bytes.
local function open(path, mode)
    T.calls = T.calls + 1
    local handle, fault, code = io.open(path, mode)
    if not handle or mode == "rb" or not T.failing or not path:find(T.failing, 1, true) then
        return handle, fault, code
    end
    local function write(_, text)
        local written = text:sub(1, T.bytes_left)
        handle:write(written)
        T.bytes_left = T.bytes_left - #written
        if written == text then return handle end
        return nil, "No space left on device", 28
    end
    return { write = write, close = function() return handle:close() end }
end

local function extended(library, more)
    return setmetatable(more, { __index = library })
end

function T.start(text)
    local names = {
        io = { open = open },
        table = extended(table, { sinsert = table.insert, sremove = table.remove }),
        os = extended(os, { sysdate = function() return os.date("!*t", T.seconds + 3600 * T.hours_ahead) end }),
    }
    for name in ("assert ipairs math next pairs pcall setmetatable string tonumber tostring type"):gmatch("%S+") do
        names[name] = _G[name]
    end
    for name, action in pairs(terminal) do
        names[name] = function(...)
            T.calls = T.calls + 1
            return action(...)
        end
    end
    T.script = setmetatable(names, { __index = function(_, name) error("the terminal has no " .. name) end })
    assert(load(text, "kvant.lua", "t", T.script))()
    T.main, T.requests = coroutine.create(T.script.main), {}
end

-- Calls one of the script's callbacks, which must do nothing that holds the terminal up.
function T.call(name, row)
    if not T.main then return end
    local calls = T.calls
    T.script[name](copy(row))
    assert(T.calls == calls, name .. " called the terminal or opened a file")
end

-- Lets the script's own thread run until it next sleeps.
function T.turn()
    if T.main then assert(coroutine.resume(T.main)) end
end

function T.run_until(seconds, step)
    repeat
        T.seconds = math.min(seconds, T.seconds + step)
        T.turn()
    until T.seconds == seconds
end

function T.stop()
    T.call("OnStop")
    T.turn()
    assert(coroutine.status(T.main) == "dead", "the script went on after OnStop")
    T.main = nil
end

return T
