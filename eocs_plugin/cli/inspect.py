"""``eocs inspect``."""

from typing import Annotated

import typer

from eocs_plugin import wording
from eocs_plugin.cli import console
from eocs_plugin.cli.arguments import StudyArgument

_HEADINGS = {"assumed": "Assumed", "left out": "Left out", "warning": "Warnings"}


def inspect(
    study: StudyArgument,
    all_ids: Annotated[
        bool, typer.Option("--all-ids", help="Give the id of every element that a note applies to.")
    ] = False,
) -> None:
    """Show what was read, assumed and left out."""
    from eocs_plugin import Study
    from eocs_plugin.grid.names import Aliases

    with console.holding_warnings() as held:
        loaded = Study(study)
        found = loaded.inspect()
        listed = tuple(found.notes["text"])
        held[:] = [warning for warning in held if not warning.startswith(listed)]
    named = Aliases(loaded.grid)
    console.say(f"Read {found.source} as {found.format}", "")
    console.show(found.elements.reset_index())
    console.say(
        "",
        f"{wording.count(found.relays, 'relay')}; {wording.count(found.candidates, 'candidate')} "
        f"at k = {found.k} give {wording.count(found.outage_sets, 'outage set')}",
    )
    console.say(f"Fault method: {loaded.fault_method}")
    console.say(f"Stage I rests on the faults: {', '.join(found.fault_types)}")
    for heading, ties in ("Open ties", found.open_ties), ("Ties that may close", found.may_close):
        if ties:
            console.say(
                f"{heading}: {', '.join(ties) if all_ids else named(wording.some(ties, 20))}"
            )
    for topic, heading in _HEADINGS.items():
        notes = found.notes[found.notes["topic"] == topic]
        if not notes.empty:
            console.say("", heading)
        for text, ids in zip(notes["text"], notes["ids"], strict=True):
            console.say(f"- {text}")
            if ids:
                console.say(f"    {', '.join(ids) if all_ids else named(wording.some(ids))}")
