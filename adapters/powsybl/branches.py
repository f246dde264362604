"""Lines, tie lines, transformers and switches."""

from collections.abc import Iterator, Mapping

from eocs_plugin.grid import (
    Bus,
    Element,
    Impedance,
    ImportReport,
    Line,
    Switch,
    Transformer,
    Winding,
)
from eocs_plugin.grid.validation import MOST_VOLTAGE_RATIO

from ..ratings import UNLIMITED_A, size
from ..windings import pair_impedances, with_breakers
from .tables import Row, Tables


def branches(tables: Tables, report: ImportReport) -> Iterator[Element]:
    """All branches, and a bus for the far end of each boundary line that has no other half."""
    ratings_ka = _ratings_ka(tables)
    yield from (_line(tables, row, ratings_ka, report) for row in tables.rows("lines"))
    halves = {row.id: row for row in tables.rows("boundary_lines")}
    for row in tables.rows("tie_lines"):
        first, second = halves.pop(row.boundary_line1_id), halves.pop(row.boundary_line2_id)
        yield _tie_line(tables, row, (first, second), ratings_ka)
    for row in halves.values():
        yield from _boundary_line(tables, row, ratings_ka, report)
    yield from _transformers(tables)
    for row in tables.rows("switches"):
        # Other switches lie within a bus, or have decided what is connected to it.
        if row.bus_breaker_bus1_id and row.bus_breaker_bus2_id:
            yield Switch(
                id=row.id,
                name=row.name,
                in_service=not row.open,
                from_bus=row.bus_breaker_bus1_id,
                to_bus=row.bus_breaker_bus2_id,
            )


def _ratings_ka(tables: Tables) -> dict[str, float]:
    """The lowest permanent current limit of each branch.

    A terminal's selected set counts. pypowsybl selects none among several, and then all do.
    """
    ratings_ka: dict[str, float] = {}
    limits = tables.limits()
    decided = {(row.element_id, row.side) for row in limits if row.selected}
    for row in limits:
        if (
            (row.selected or (row.element_id, row.side) not in decided)
            and row.type == "CURRENT"
            and row.acceptable_duration == -1
            and size(row.value, UNLIMITED_A)
        ):
            limit_ka = row.value / 1000
            ratings_ka[row.element_id] = min(limit_ka, ratings_ka.get(row.element_id, limit_ka))
    return ratings_ka


def _line(
    tables: Tables, row: Row, ratings_ka: Mapping[str, float], report: ImportReport
) -> Line | Impedance:
    start, end = tables.end(row, "1"), tables.end(row, "2")
    in_service, z_ohm = start.connected and end.connected, complex(row.r, row.x)
    ratio = tables.nominal_kv(row, "1") / tables.nominal_kv(row, "2")
    if _transforms(row, ratio):
        report.assume("a line between two voltage levels is an impedance, with no relay", row.id)
        return Impedance(
            id=row.id,
            name=row.name,
            in_service=in_service,
            from_bus=start.bus,
            to_bus=end.bus,
            z_ohm=z_ohm * ratio,
        )
    return Line(
        id=row.id,
        name=row.name,
        in_service=in_service,
        from_bus=start.bus,
        to_bus=end.bus,
        z_ohm=z_ohm,
        rating_ka=ratings_ka.get(row.id),
    )


def _transforms(row: Row, ratio: float) -> bool:
    """Whether a line has the ratio of its nominal voltages, which PowSyBl puts into its shunts."""
    if max(ratio, 1 / ratio) > MOST_VOLTAGE_RATIO:
        return True
    if ratio == 1 or not (z_ohm := complex(row.r, row.x)):
        return False
    imbalance = complex(row.g1 - row.g2, row.b1 - row.b2)
    return abs(imbalance - (1 / ratio - ratio) / z_ohm) < abs(imbalance) / 2


def _tie_line(
    tables: Tables, row: Row, halves: tuple[Row, Row], ratings_ka: Mapping[str, float]
) -> Line:
    start, end = map(tables.end, halves)
    return Line(
        id=row.id,
        name=row.name,
        in_service=start.connected and end.connected,
        from_bus=start.bus,
        to_bus=end.bus,
        z_ohm=sum(complex(half.r, half.x) for half in halves),
        rating_ka=min((ratings_ka[h.id] for h in halves if h.id in ratings_ka), default=None),
    )


def _boundary_line(
    tables: Tables, row: Row, ratings_ka: Mapping[str, float], report: ImportReport
) -> Iterator[Element]:
    start, far = tables.end(row), f"{row.id}_boundary"
    if start.connected:
        report.warn("the grid beyond a boundary line is not known, and feeds no fault", row.id)
    yield Bus(
        id=far, name=row.pairing_key, in_service=start.connected, vn_kv=tables.nominal_kv(row)
    )
    yield Line(
        id=row.id,
        name=row.name,
        in_service=start.connected,
        from_bus=start.bus,
        to_bus=far,
        z_ohm=complex(row.r, row.x),
        rating_ka=ratings_ka.get(row.id),
    )


def _transformers(tables: Tables) -> Iterator[Transformer]:
    clocks = tables.extension("twoWindingsTransformerPhaseAngleClock")
    for row in tables.rows("2_windings_transformers"):
        clock = clocks[row.id].phase_angle_clock if row.id in clocks else 0
        yield _two_windings(tables, row, int(clock))
    clocks = tables.extension("threeWindingsTransformerPhaseAngleClock")
    for row in tables.rows("3_windings_transformers"):
        yield _three_windings(tables, row, clocks.get(row.id))


def _two_windings(tables: Tables, row: Row, clock: int) -> Transformer:
    start, end = tables.end(row, "1"), tables.end(row, "2")
    transformer = Transformer(
        id=row.id,
        name=row.name,
        windings=(
            Winding(bus=start.bus, vn_kv=row.rated_u1, sn_mva=size(row.rated_s)),
            Winding(bus=end.bus, vn_kv=row.rated_u2, sn_mva=size(row.rated_s), clock=clock),
        ),
        # PowSyBl's ohms are those of the second side.
        z_ohm=(complex(row.r, row.x) * (row.rated_u1 / row.rated_u2) ** 2,),
    )
    return with_breakers(transformer, (start.connected, end.connected))


def _three_windings(tables: Tables, row: Row, clocks: Row | None) -> Transformer:
    windings = tuple(
        Winding(
            bus=tables.end(row, side).bus,
            vn_kv=getattr(row, f"rated_u{side}"),
            sn_mva=size(getattr(row, f"rated_s{side}")),
            clock=int(getattr(clocks, f"phase_angle_clock_leg{side}", 0)),
        )
        for side in "123"
    )
    # PowSyBl's ohms are those of the star point.
    scale = (row.rated_u1 / row.rated_u0) ** 2
    star = [complex(getattr(row, f"r{s}"), getattr(row, f"x{s}")) * scale for s in "123"]
    transformer = Transformer(
        id=row.id, name=row.name, windings=windings, z_ohm=pair_impedances(star)
    )
    return with_breakers(transformer, [tables.end(row, side).connected for side in "123"])
