"""Size limits on files, so that a wrong file is refused quickly and without using much memory."""

LINE_LENGTH = 2_000_000
"""Characters in a line, a quoted cell or a JSON record."""
COLUMNS = 5_000
TITLE_ROWS = 100
"""How many rows are searched for the header, unless `header_row` is set."""
JSON_DEPTH = 32
WORKBOOK_ROW_BYTES = 4_000_000
"""The XML of one row of a sheet, which is held in memory."""
WORKBOOK_BYTES = 2_000_000_000
"""A workbook's size when unpacked."""
WORKBOOK_TEXT_BYTES = 256_000_000
"""The total unpacked size of a workbook's XML other than its sheets, such as shared strings. It is held in memory."""
