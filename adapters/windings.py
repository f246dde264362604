"""What all formats share about transformer windings: open breakers, and the star equivalent."""

from collections.abc import Sequence
from dataclasses import replace

from eocs_plugin.grid import Transformer


def with_breakers(transformer: Transformer, closed: Sequence[bool]) -> Transformer:
    """The transformer on those windings that are closed. On one alone it may still earth a bus."""
    in_service = transformer.in_service and any(closed)
    if len(closed) == 2 and not in_service:
        return replace(transformer, in_service=False)
    pairs = zip(transformer.windings, closed, strict=True)
    windings = tuple(replace(winding, connected=bool(is_closed)) for winding, is_closed in pairs)
    return replace(transformer, in_service=in_service, windings=windings)


def pair_impedances(star: Sequence[complex]) -> tuple[complex, ...]:
    """The impedances of the pairs 1-2, then 2-3 and 3-1, from those of the star."""
    pairs = tuple(leg + star[(i + 1) % len(star)] for i, leg in enumerate(star))
    return pairs[:1] if len(star) == 2 else pairs
