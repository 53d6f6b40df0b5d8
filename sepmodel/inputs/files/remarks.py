"""How the readers name what a file states but the counts do not use."""

from collections.abc import Sequence

from sepmodel.inputs.count_rows import listed


def ignored(kind: str, items: Sequence[str]) -> tuple[str, ...]:
    brief = [repr(item if len(item) <= 40 else item[:39] + "…") for item in dict.fromkeys(items)]
    return (f"ignored {kind} {listed(brief, 12)}",) if items else ()
