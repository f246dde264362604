"""``eocs faults``."""

from typing import Annotated, Literal

import typer

from eocs_plugin.cli import console
from eocs_plugin.cli.arguments import StudyArgument


def faults(
    study: StudyArgument,
    method: Annotated[
        str | None, typer.Option(metavar="M", help="The fault method, if not the scenario's.")
    ] = None,
    fault_type: Annotated[
        Literal["3ph", "2ph", "1ph", "2ph-e"],
        typer.Option("--type", help="The kind of fault."),
    ] = "3ph",
    case: Annotated[
        Literal["max", "min"], typer.Option(help="Maximum or minimum currents.")
    ] = "max",
    resistance: Annotated[float, typer.Option(metavar="OHM", help="The fault's resistance.")] = 0.0,
    bus: Annotated[
        str | None,
        typer.Option(metavar="B", help="Give each branch's current for a fault on this bus."),
    ] = None,
    form: Annotated[
        Literal["table", "csv"], typer.Option("--format", help="How to print the currents.")
    ] = "table",
) -> None:
    """Print fault currents: of every bus, or of one fault."""
    from eocs_plugin import Study
    from eocs_plugin.tables import CsvFormat

    loaded = Study(study, method=method)
    with console.progress_bar() as progress:
        table = loaded.faults(
            bus, fault_type=fault_type, case=case, resistance_ohm=resistance, progress=progress
        )
    if form == "csv":
        console.complain("fault method", loaded.fault_method)
        console.emit(CsvFormat().text(table, line_end="\n"))
        return
    console.say(f"Fault method: {loaded.fault_method}", f"{fault_type} fault, {case}imum case", "")
    if (hidden := len(table) - console.MOST_ROWS) > 0:
        console.show(table.sort_values(table.columns[-1], ascending=False).reset_index())
        console.say("", f"These are the largest. For the other {hidden:,} rows, add --format csv.")
    else:
        console.show(table.reset_index())
