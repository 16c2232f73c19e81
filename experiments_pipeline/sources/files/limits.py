"""The sizes past which a file is refused, so that a wrong file fails quickly and in little memory."""

LINE_LENGTH = 2_000_000
"""Characters in a line, a quoted cell or a JSON record."""
COLUMNS = 5_000
TITLE_ROWS = 100
"""Rows searched for the header, unless `header_row` names it."""
JSON_DEPTH = 32
WORKBOOK_ROW_BYTES = 4_000_000
"""The XML of one row of a sheet, which is held in memory."""
WORKBOOK_BYTES = 2_000_000_000
"""A workbook's size when unpacked."""
WORKBOOK_TEXT_BYTES = 256_000_000
"""The unpacked size of each part of a workbook that is held in memory, which is all but the sheets."""
