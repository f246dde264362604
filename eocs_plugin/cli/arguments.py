"""Arguments that several commands share."""

from typing import Annotated

import typer

StudyArgument = Annotated[
    str,
    typer.Argument(
        metavar="STUDY",
        show_default=False,
        help="A scenario file, a shipped scenario (ieee39), a built-in grid (case14), "
        "or a grid file or folder.",
    ),
]
KOption = Annotated[
    int | None, typer.Option("--k", "-k", metavar="N", help="The most outages at once.")
]
AllowLongOption = Annotated[
    bool, typer.Option("--allow-long", help="Start a search that would take over a day.")
]
