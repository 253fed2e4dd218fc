"""The reader's limits. docs/files.md states each of them."""

FILE_BYTES = 256 * 2**20
UNPACKED_BYTES = 512 * 2**20
ROWS = 5_000_000
COLUMNS = 16_384
CELLS = 100_000_000
LINE_CHARACTERS = 1_000_000
HEADER_ROWS = 200
SHEETS = 256
NAME_CHARACTERS = 200
RUNS = 100_000
#: Failures and suspensions under the plans that list them one by one; see `Plan._takes_counts`.
EVENTS = 20_000_000
