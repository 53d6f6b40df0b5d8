"""Markdown tables, printed a row at a time."""


def print_head(titles: str) -> None:
    print(f"\n| {titles} |", "|---" * (titles.count("|") + 1) + "|", sep="\n")


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(_text, cells))} |", flush=True)


def two_digits(number: float) -> str:
    """Times swing too much for a third digit. Large numbers get no exponent."""
    return f"{float(f'{number:.2g}'):g}"


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return two_digits(cell)
    return "" if cell is None else str(cell)
