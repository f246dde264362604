"""What the ComPython script does: a study of the active case, told in the output window."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from eocs_plugin import InputError, Result, Study, wording

from . import pickups
from .live import active_project
from .relays import UnsuitableError

__all__ = ["run", "run_current_script"]

_COLUMNS = ["status", "i_initial_ka", "i_max_ka", "pickup_ka", "proof", "outages"]
_COLUMNS += ["closed", "fault_type", "directional"]


def run_current_script(application: Any) -> None:
    """`run` with the input parameters of the ComPython object. Mistakes are printed, not raised."""
    script = application.GetCurrentScript()

    def path(name: str) -> str | None:
        failed, value = script.GetInputParameterString(name)
        # Windows puts quotes around a path that is copied from its file manager.
        return None if failed else str(value or "").strip().strip('"') or None

    failed, write = script.GetInputParameterInt("write")
    try:
        run(application, path("scenario"), out=path("out"), write=not failed and write == 1)
    except InputError as error:
        for line in str(error).splitlines():
            application.PrintError(line)


def run(
    application: Any,
    scenario: str | PathLike[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    write: bool = False,
) -> Result:
    """Run a scenario on the active study case, and print the settings and the relays' changes.

    The project is changed only if `write` is set. The old values are then saved in `out` first.
    """
    if write and out is None:
        raise InputError("writing to relays needs a folder for their old values: set out")
    with _warnings_shown(application):
        if scenario is None:
            result = Study(application).run(out)
        else:
            result = Study(scenario, overrides={"grid": {"path": application}}).run(out)
    application.PrintPlain(f"Fault method: {result.record['fault_method']}")
    application.PrintPlain(f"Stage I is not checked for: {', '.join(result.record['not_checked'])}")
    table = result.settings[_COLUMNS].reset_index()
    for line in table.to_string(index=False, float_format="{:.3f}".format, na_rep="-").splitlines():
        application.PrintPlain(line)
    with active_project(application) as project:
        plan = pickups.plan(project, result)
        _warn(application, plan)
        if write and out is not None and plan.changes:
            saved = pickups.save_old_values(plan.changes, project.name, Path(out))
            application.PrintPlain(f"The old pickups are saved in {saved}")
            _write(application, plan)
        else:
            _tell_changes(application, plan)
    return result


def _warn(application: Any, plan: pickups.Plan) -> None:
    for reason in plan.skipped:
        application.PrintWarn(f"Left as it is: {reason}")
    if plan.without_device:
        application.PrintWarn(f"The project has no relay at {', '.join(plan.without_device)}")
    for change in plan.changes:
        if change.lacks_direction:
            application.PrintWarn(
                f"{change.device.name} at {change.relay}: the stage {change.stage.name} is not "
                "directional, and with this pickup it can trip for a fault behind it"
            )


def _tell_changes(application: Any, plan: pickups.Plan) -> None:
    for change in plan.changes:
        application.PrintPlain(f"Would set {_described(change, change.primary_a)}")
    stages = wording.count(len(plan.changes), "stage")
    application.PrintPlain(f"Nothing was changed. With write = 1, {stages} would be set.")


def _write(application: Any, plan: pickups.Plan) -> None:
    written = 0
    for change in plan.changes:
        try:
            application.PrintPlain(f"Set {_described(change, pickups.write(change))}")
            written += 1
        except UnsuitableError as reason:
            application.PrintError(f"Not set: {change.device.name} at {change.relay}: {reason}")
    application.PrintPlain(f"{written} of {wording.count(len(plan.changes), 'stage')} set.")


def _described(change: pickups.Change, primary_a: float) -> str:
    return (
        f"{change.device.name} at {change.relay}, stage {change.stage.name}: "
        f"from {change.old_primary_a:.1f} A to {primary_a:.1f} A "
        f"({primary_a / change.ct_ratio:.3f} A secondary, CT ratio {change.ct_ratio:g})"
    )


class _OutputWindow(logging.Handler):
    def __init__(self, application: Any) -> None:
        super().__init__(logging.WARNING)
        self._application = application

    def emit(self, record: logging.LogRecord) -> None:
        self._application.PrintWarn(record.getMessage())


@contextmanager
def _warnings_shown(application: Any) -> Iterator[None]:
    """PowerFactory keeps modules loaded from run to run, so the handler must go again."""
    log, handler = logging.getLogger("eocs"), _OutputWindow(application)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
