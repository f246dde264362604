"""What the sheet of an inverse-time stage says of its multiplier, its times and its pairs."""

import math
from collections.abc import Sequence
from dataclasses import replace

from eocs_plugin import wording
from eocs_plugin.search.queries import exceeds, weakest
from eocs_plugin.settings import InverseTimeStage, Quantity, Step, formula_step
from eocs_plugin.settings.curves import MOST_MULTIPLE, StandardCurve
from eocs_plugin.settings.pair_margin import SLACK_S, PairMargin
from eocs_plugin.settings.rules.ranges import Scale
from eocs_plugin.settings.sheet import Finding, Severity
from eocs_plugin.settings.steps import input_step, quantity
from eocs_plugin.settings.worksheet import Worksheet


def write_multiplier(
    worksheet: Worksheet, stage: InverseTimeStage, as_backup: Sequence[PairMargin], scale: Scale
) -> Quantity:
    """Record the demand of the pair that comes closest, and the value that is set."""
    unit_curve, title = replace(stage.curve, tms=1.0), f"Time multiplier of the {stage.type.name}"
    demands = []
    for pair in (each for each in as_backup if each.is_held and each.condition):
        factor_s = float(unit_curve.time_s(pair.backup.current_ka))
        figures = {
            "Ib": pair.current(pair.backup),
            "tp": Quantity(f"time of {pair.primary.name}", pair.primary.time_s, "s"),
            "dt": Quantity("margin", pair.required_s, "s"),
            "t1": Quantity(f"time of {stage.curve_name} at Ib with a TMS of 1", factor_s, "s"),
        }
        value = (pair.primary.time_s + pair.required_s) / factor_s
        demands.append(
            formula_step(f"After {pair.primary.name}", "(tp + dt) / t1", value, "", **figures)
        )
    meaning = "the lowest that can be set" if stage.tms <= scale.least else "the lowest that holds"
    figure = Quantity(meaning + " its pairs" * (stage.tms > scale.least), stage.tms)
    if demands:
        most = worksheet.add(max(demands, key=lambda step: step.value))
        figure = replace(figure, proof=weakest(each.proof for each in as_backup))
        figure = replace(figure, condition=most.condition if stage.tms > scale.least else None)
    return worksheet.add(input_step(title, "TMS", figure), stage.type.columns[1]).figure()


def time_step(title: str, stage: InverseTimeStage, current: Quantity) -> Step:
    multiple = Quantity("I over the pickup", current.value / stage.pickup_ka)
    if isinstance(stage.shape, StandardCurve) and multiple.value > MOST_MULTIPLE:
        multiple = Quantity("the most that counts of I over the pickup", MOST_MULTIPLE)
    figures = {
        "I": current,
        "M": multiple,
        "TMS": Quantity("time multiplier", stage.tms),
    }
    time_s = float(stage.curve.time_s(current.value))
    return formula_step(title, stage.curve.shape.formula, time_s, "s", **figures)


def check_speed(
    worksheet: Worksheet, stage: InverseTimeStage, weakest_fault: Step, time_s: float, most_s: float
) -> None:
    """`time_s` is that of all the relay's stages. One that never trips is insensitive instead."""
    if weakest_fault.value < math.inf:
        worksheet.add(weakest_fault)
        if exceeds(time_s, most_s):
            text = (
                f"{stage.type} is slow for its weakest fault ({time_s:.3g} s, at most {most_s:g} s)"
            )
            advice = "lower the pickup, or use distance protection"
            worksheet.flag("slow", Severity.WARNING, text, advice=advice)


def write_pairs(worksheet: Worksheet, relay_id: str, pairs: Sequence[PairMargin]) -> None:
    """The relay is the backup of each, or the primary of a device that is not ours to set."""
    for pair in sorted(pairs, key=lambda each: round(each.margin_s, 4)):
        is_backup = pair.backup.id == relay_id
        other, kind = pair.primary if is_backup else pair.backup, pair.function.capitalize()
        if (found := pair.condition) is None:
            continue
        worksheet.add(pair.step(f"{kind} margin {'to' if is_backup else 'of'} {other.name}"))
        if not pair.is_held:
            code = "no_margin" if other.name == other.id else "conflict"
            out = f" with {wording.some(found.outages)} out" if found.outages else ""
            closed = f", {wording.some(found.closed)} closed" if found.closed else ""
            text = f"{pair.finding} ({found.fault_text}{out}{closed})"
            worksheet.findings.append(
                Finding(
                    code,
                    Severity.UNSELECTIVE,
                    text,
                    (other.id,),
                    found.outages,
                    pair.proof,
                    found.closed,
                )
            )


def trips_on_inrush(stage: InverseTimeStage, inrush_ka: float, lasts_s: float) -> str | None:
    if not exceeds(lasts_s - SLACK_S, time_s := float(stage.curve.time_s(inrush_ka))):
        return None
    inrush = f"an inrush of {quantity(inrush_ka, 'kA')}"
    return f"trips after {time_s:.3g} s for {inrush}, which lasts {lasts_s:g} s"
