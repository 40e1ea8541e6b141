"""How large a job may be. Past a limit it is refused at once, by the limit's name."""

from graded_cli.errors import StackError

STACK_BYTES = 16 * 2**20
DATA_BYTES = 64 * 2**20
# Repeat counts let a few bytes of JCAMP-DX stand for any number of points.
UNPACKED_POINTS = 4_000_000
SCANS = 10_000
NESTING = 32
LAYERS = 1_000_000
PLATES = 1000
REPEATS = 1_000_000_000
ROWS = 50_000_000
# YAML values after aliases are expanded: room for a million layers of twenty values each.
VALUES = 20 * LAYERS
# Plots and terminal tables hold all their rows in memory; the other formats stream.
SHOWN_ROWS = 5_000_000
SHEET_ROWS = 5000  # of a data sheet's table of layers: a hundred pages
INTEGRATION_STEPS = 8_000_000
DARBOUX_STEPS = 12
# The product of all of a job's options and the size of its stack, as `analysis/work.py` counts it: about half an hour.
WORK = 500_000_000_000


def check(count: float, limit: int, what: str, cure: str) -> None:
    if not count <= limit:
        amount = f"{count:,.0f}" if count < 1e15 else "too many"
        raise StackError(f"{amount} {what}, past the limit of {limit:,} {what}; {cure}")
