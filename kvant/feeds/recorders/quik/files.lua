-- Files -------------------------------------------------------------------------------------------------

local NO_SUCH_FILE = 2

-- A table that is only appended to. Each row ends with a comma, so one that was torn is short of cells.
local File = {}
File.__index = File
-- The day's files, and those of earlier days that still have rows to write. They are written in this order.
local files = {}

-- Opens a day's file. If the first `key_cells` cells name a row, the latest of each name is remembered.
function File.open(kind, date, columns, key_cells)
    local file = setmetatable({ columns = {}, waiting = {}, latest = {}, is_changed = true }, File)
    file.path = string.format("%s/quik-%s-%s.csv", getScriptPath(), kind, date)
    for column in columns:gmatch("%S+") do table.insert(file.columns, column) end
    file.header = table.concat(file.columns, ",") .. ",end_of_row\n"
    file.key_pattern = key_cells and "^" .. string.rep("[^,]+,", key_cells)
    if key_cells then attempt(file.recall, file) end
    table.insert(files, file)
    return file
end

-- Remembers the whole rows that an earlier run wrote.
function File:recall()
    local handle = io.open(self.path, "rb")
    if not handle then return end
    for line in handle:lines() do
        local key, _, commas = line:match(self.key_pattern), line:gsub(",", ",")
        if key and commas == #self.columns and line:sub(-1) == "," then self.latest[key] = line end
    end
    handle:close()
end

-- Returns the cells of the latest row of a name, by their columns. With no such row, there are none.
function File:cells_of(key)
    local cells, position = {}, 0
    for cell in (self.latest[key] or ""):gmatch("([^,]*),") do
        position = position + 1
        cells[self.columns[position]] = cell ~= "" and cell or nil
    end
    return cells
end

-- Queues a row, unless it says just what the latest of its name did.
function File:put(cells)
    local texts = {}
    for position, column in ipairs(self.columns) do texts[position] = cells[column] or "" end
    local line = table.concat(texts, ",") .. ","
    local key = self.key_pattern and line:match(self.key_pattern)
    if key and self.latest[key] == line then return end
    if key then self.latest[key] = line end
    table.insert(self.waiting, line .. "\n")
    self.is_changed = true
end

local function write_text(path, mode, text)
    local handle = assert(io.open(path, mode))
    local is_written, fault = handle:write(text)
    local is_closed, later_fault = handle:close()
    assert(is_written and is_closed, fault or later_fault)
end

-- Returns the header and all that is remembered, for a file that has been taken away or emptied.
function File:beginning()
    local lines, is_waiting = { self.header }, {}
    for _, line in ipairs(self.waiting) do is_waiting[line] = true end
    for _, line in pairs(self.latest) do
        if not is_waiting[line .. "\n"] then table.insert(lines, line .. "\n") end
    end
    return table.concat(lines)
end

-- Makes the file ready for more rows. A new one is begun under a hidden name, so no header is seen torn.
function File:prepare()
    local handle, fault, code = io.open(self.path, "rb")
    if not handle then
        assert(code == NO_SUCH_FILE, fault)
        local hidden = self.path:gsub("[^/]*$", ".%0", 1)
        write_text(hidden, "wb", self:beginning())
        return assert(os.rename(hidden, self.path))
    end
    local size = handle:seek("end")
    local last = handle:seek("end", -1) and handle:read(1)
    handle:close()
    if size and size < #self.header then
        write_text(self.path, "wb", self:beginning())
    elseif last ~= "\n" then
        write_text(self.path, "ab", "\n")
    end
end

-- Writes the rows that wait. After a failure they all wait still: Kvant counts a repeated row once.
function File:write()
    self:prepare()
    write_text(self.path, "ab", table.concat(self.waiting))
    self.waiting, self.is_changed = {}, false
end

local function write_files()
    for _, file in ipairs(files) do
        if file.is_changed then
            local is_written, fault = pcall(file.write, file)
            if not is_written then say(SETUP.words.unwritten, fault) end
        end
    end
end

local function forget_written_files()
    for position = #files, 1, -1 do
        if not files[position].is_changed then table.remove(files, position) end
    end
end
