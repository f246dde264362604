"""``eocs train-transfer``."""

from pathlib import Path
from typing import Annotated

import typer

from eocs_plugin.cli import console


def train_transfer(
    out: Annotated[Path, typer.Argument(metavar="FILE", help="The safetensors file to write.")],
    samples: Annotated[
        int, typer.Option(metavar="N", min=1, max=200_000, help="The relays to label.")
    ] = 20_000,
    epochs: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="The passes over them.")
    ] = 12,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**32 - 1, help="Of the grids and the training.")
    ] = 0,
) -> None:
    """Make the weights of the search 'transfer' again."""
    from eocs_plugin import Study
    from eocs_plugin.errors import InputError, Problem
    from eocs_plugin.files import check_writable, create_file
    from eocs_plugin.learning.transfer.corpus import BUILT_IN
    from eocs_plugin.learning.transfer.training import train

    if out.exists():
        raise InputError(Problem("exists already, and is left as it is", out))
    check_writable(out.parent, [out.name])
    grids = [Study(name).grid for name in BUILT_IN]
    with console.progress_bar() as progress:
        model = train(grids, samples, epochs, seed, progress)
    create_file(out, model.to_bytes())
    console.say(f"Written to {out}")
