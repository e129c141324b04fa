"""What a file may not pass. docs/files.md lists these."""

UPLOAD_BYTES = 8 * 2**30
FILE_BYTES = 32 * 2**30
UNPACKED_BYTES = 32 * 2**30
UNPACKED_RATIO = 500  # meter data packs about 10 to 50 times
WORKBOOK_UNPACKED_BYTES = 2**30
WORKBOOK_CELLS = 20_000_000
ARCHIVE_MEMBERS = 10_000
COLUMNS = 400
CELL_CHARACTERS = 2_000
LINE_BYTES = 2**20
ROWS = 1_000_000  # of any table but readings
TABLE_CELLS = 40_000_000  # likewise
EMPTY_ROWS = 1_100_000  # a spreadsheet may write one for each row of its sheet
WEB_PAGE_BYTES = 2**24
READINGS_OF_A_METER = 2_000_000  # in one file: 19 years at five minutes
NOTES = 10_000  # lines among a meter file's rows that are no readings
PROBLEMS = 10_000
XML_DEPTH = 64
FIRST_YEAR = 2000
LAST_YEAR = 2099
