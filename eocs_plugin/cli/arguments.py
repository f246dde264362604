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
