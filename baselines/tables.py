"""Markdown tables, printed a row at a time."""


def print_head(titles: str) -> None:
    print(f"\n| {titles} |", "|---" * (titles.count("|") + 1) + "|", sep="\n")


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(_text, cells))} |", flush=True)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell >= 100 else f"{cell:.2g}"
    return "" if cell is None else str(cell)
