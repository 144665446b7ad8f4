"""Sizes past which a file is refused before it can fill the memory."""

UNPACKED_BYTES = 1_000_000_000
LINE_BYTES = 50_000_000
TABLE_CELLS = 100_000_000
GRID_TIMES = 10_000_000
GRID_CELLS = 200_000_000


def check_bytes(name: str, size: int) -> None:
    """Refuse a file that unpacks to at least ``size`` bytes, if that is too many."""
    if size > UNPACKED_BYTES:
        raise ValueError(
            f"{name} is over the limit of {UNPACKED_BYTES / 1e6:,.0f} MB, unpacked. "
            "Keep only the rows and columns that you need."
        )


def check_line(name: str, size: int) -> None:
    """Refuse a line of at least ``size`` bytes, if that is too many."""
    if size > LINE_BYTES:
        raise ValueError(
            f"{name} has a line over the limit of {LINE_BYTES / 1e6:,.0f} MB. Is it a table?"
        )


def check_cells(name: str, cells: int) -> None:
    """Refuse a table of at least this many cells, if that is too many."""
    if cells > TABLE_CELLS:
        raise ValueError(
            f"{name} is over the limit of {TABLE_CELLS:,} cells. "
            "Keep only the rows and columns that you need."
        )


def check_grid(name: str, span: str, times: float, series: int) -> None:
    """Refuse a time grid that is too long; ``span`` says where it starts and ends."""
    if times > GRID_TIMES or times * series > GRID_CELLS:
        raise ValueError(
            f"{name} runs {span}, which makes {times:,.0f} times for {series:,} series. The limit "
            f"is {GRID_TIMES:,} times and {GRID_CELLS:,} values. Is the first or last time "
            "mistyped? If not, read a shorter period or fewer series."
        )
