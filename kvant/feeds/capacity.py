"""Limits on input, set well above real use. ``docs/inputs.md`` lists them."""

KIB, MIB = 2**10, 2**20

LINE_BYTES = 128 * KIB
#: A header must be within this many lines.
HEADER_LINES = 50
#: A file with none there is searched this far, so that a table under a longer title is not passed over.
SEARCHED_BYTES, SEARCHED_ROWS = 16 * MIB, 10_000
COLUMNS = 1000
#: JSON, XML and ISS replies are read whole. The exchange's full listing is 19 MB.
DOCUMENT_BYTES = 128 * MIB
#: A workbook, unpacked. A full sheet of orders is about 500 MB.
WORKBOOK_BYTES = 1024 * MIB
TOML_BYTES = MIB
#: Brackets in JSON, and elements in XML.
NESTING = 64
#: A gzip in a zip is two.
ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 10_000
#: Past the first UNPACK_FREE_BYTES, data may unpack to this many times its size. Logs reach about 20.
UNPACK_RATIO = 200
UNPACK_FREE_BYTES = 32 * MIB
REQUEST_BYTES = 2 * MIB
#: Lots in one row, so that the sums of a book fit 64 bits.
QUANTITY = 10**12
#: An IV above this is taken to be in percent.
IV = 5
