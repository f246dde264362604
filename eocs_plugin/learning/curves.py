"""A picture of how the training went."""

import io
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

CURVES_FILE = "curves.png"


def curves(title: str, history: Sequence[Mapping[str, float]]) -> bytes:
    """The loss and the accuracy of each epoch, as PNG."""
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    figure.suptitle(title)
    loss, accuracy = figure.subplots(1, 2, sharex=True)
    epochs = range(1, len(history) + 1)
    for split in "train", "validation":
        loss.plot(epochs, [past[f"{split}_loss"] for past in history], ".-", label=split)
        accuracy.plot(epochs, [100 * past[f"{split}_oc_acc"] for past in history], ".-")
    loss.set(xlabel="epoch", ylabel="binary cross-entropy of a sample", yscale="log")
    accuracy.set(xlabel="epoch", ylabel="OC-Acc in %")
    loss.legend()
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120)
    return picture.getvalue()
