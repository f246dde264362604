"""``eocs label``, ``eocs train``, ``eocs compare`` and ``eocs train-transfer``."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eocs_plugin import wording
from eocs_plugin.cli import console
from eocs_plugin.cli.arguments import StudyArgument

if TYPE_CHECKING:
    import pandas as pd

    from eocs_plugin import Study

OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="The folder of labels and models.  [default: results/<study>]"
    ),
]
TrainOption = Annotated[
    int | None, typer.Option("--train", metavar="N", help="The number of training samples.")
]
EpochsOption = Annotated[int | None, typer.Option(metavar="N", help="The most epochs.")]

_HEADINGS = {
    "oc_acc": "OC %",
    "scc_acc": "SCC %",
    "scc_acc_1pct": "1%-SCC %",
    "scc_acc_5pct": "5%-SCC %",
    "ps_acc": "PS %",
}


def label(study: StudyArgument, out: OutOption = None, samples: TrainOption = None) -> None:
    """Draw samples and label them, into labels.npz."""
    loaded, folder = _load(study, out, labels={"train": samples})
    with console.progress_bar() as progress:
        table = loaded.label(folder, progress=progress)
    splits = table.groupby("split", sort=False)["initial_outages"]
    console.show(splits.agg(samples="size", conditions="nunique").reset_index())
    console.say("", f"Written to {folder / 'labels.npz'}")


def train(
    study: StudyArgument,
    out: OutOption = None,
    samples: TrainOption = None,
    network: Annotated[
        str | None, typer.Option(metavar="KIND", help="The network, if not the scenario's.")
    ] = None,
    epochs: EpochsOption = None,
    batch_size: Annotated[
        int | None, typer.Option(metavar="N", help="The samples for each step.")
    ] = None,
) -> None:
    """Train a network for the grid, and test it. Labels first, if need be."""
    sections = {
        "network": {"kind": network},
        "training": {"epochs": epochs, "batch_size": batch_size},
    }
    loaded, folder = _load(study, out, labels={"train": samples}, **sections)
    with console.progress_bar() as progress:
        metrics = loaded.train(folder, progress=progress)
    show_metrics(metrics)
    console.say("", f"Written to {folder / 'models' / metrics['network']}")


def compare(
    study: StudyArgument,
    out: OutOption = None,
    methods: Annotated[
        str | None,
        typer.Option(metavar="M,...", help="Networks, searches, and the baselines."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Use only the first N samples of each test.")
    ] = None,
    training_samples: TrainOption = None,
    epochs: EpochsOption = None,
) -> None:
    """Set the accuracy and speed of methods side by side. Trains networks, if need be."""
    names = None if methods is None else methods.replace(",", " ").split()
    sections = {"labels": {"train": training_samples}, "training": {"epochs": epochs}}
    loaded, folder = _load(study, out, compare=names, **sections)
    with console.progress_bar() as progress:
        table = loaded.compare(folder, samples=samples, progress=progress)
    _show(table.reset_index())
    console.say("", f"Written to {folder / 'comparison.csv'}")


def show_metrics(metrics: Mapping[str, Any]) -> None:
    """Print what a training came to."""
    import pandas as pd

    rows = [
        {"method": method, "split": split, **scores}
        for method, splits in metrics["methods"].items()
        for split, scores in splits.items()
    ]
    _show(pd.DataFrame(rows))
    samples = wording.count(metrics["labels"]["train"], "sample")
    epochs = wording.count(metrics["epochs"], "epoch")
    kept = f"the weights are those of epoch {metrics['kept_epoch']}"
    console.say("", f"{metrics['network']} was trained on {samples} for {epochs}; {kept}")


def _show(table: pd.DataFrame) -> None:
    percent = {name: 100 * table[name] for name in _HEADINGS}
    console.show(table.assign(**percent).rename(columns=_HEADINGS))


def _load(study: str, out: Path | None, **sections: object) -> tuple[Study, Path]:
    from eocs_plugin import Study

    loaded = Study(study, overrides={"learning": _given(sections)})
    return loaded, out or Path("results", loaded.name)


def _given(options: Mapping[str, object]) -> dict[str, object]:
    """The options less those that were left out."""
    inner = {key: _given(v) if isinstance(v, Mapping) else v for key, v in options.items()}
    return {key: value for key, value in inner.items() if value not in (None, {})}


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
    from eocs_plugin.learning.transfer.training import BUILT_IN, train

    if out.exists():
        raise InputError(Problem("exists already, and is left as it is", out))
    check_writable(out.parent, [out.name])
    grids = [Study(name).grid for name in BUILT_IN]
    with console.progress_bar() as progress:
        model = train(grids, samples, epochs, seed, progress)
    create_file(out, model.to_bytes())
    console.say(f"Written to {out}")
