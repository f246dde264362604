"""The trained network, and the file that holds it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from eocs_plugin.errors import InputError, Problem
from eocs_plugin.files import read_bytes
from eocs_plugin.kernels.compiler import Reals
from eocs_plugin.learning.transfer import features

SHIPPED = Path(__file__).with_name("weights.safetensors")
WIDTHS = (features.COUNT, 48, 48, 1)
FORMAT = "eocs-transfer 1"
"""Its version stands for the features and the layers too."""


@dataclass(frozen=True, eq=False)
class Model:
    """A perceptron that gives one candidate's log-odds of being among the extreme outages."""

    layers: tuple[Reals, ...]
    """Each has a row of weights for each input, and then a row of biases."""

    def scores(self, rows: Reals) -> Reals:
        *hidden, last = self.layers
        for layer in hidden:
            rows = np.maximum(rows @ layer[:-1] + layer[-1], 0)
        return np.asarray(rows @ last[:-1] + last[-1])[:, 0]

    def to_bytes(self) -> bytes:
        tensors = {
            f"layer{i}": np.ascontiguousarray(layer, np.float32)
            for i, layer in enumerate(self.layers)
        }
        return safetensors.numpy.save(tensors, {"format": FORMAT})


def load(path: Path) -> Model:
    content = read_bytes(path)
    try:
        with safetensors.safe_open(path, "numpy") as file:
            found = (file.metadata() or {}).get("format", "not stated")
    except safetensors.SafetensorError as error:
        raise InputError(Problem(f"this is no safetensors file: {error}", path)) from None
    if found != FORMAT:
        raise InputError(Problem(f"its format is '{found}', and not '{FORMAT}'", path))
    tensors = safetensors.numpy.load(content)
    shapes = {f"layer{i}": (WIDTHS[i] + 1, width) for i, width in enumerate(WIDTHS[1:])}
    if shapes != {name: each.shape for name, each in tensors.items() if np.isfinite(each).all()}:
        raise InputError(Problem("the weights are damaged", path))
    return Model(tuple(tensors[name].astype(float) for name in shapes))


@cache
def shipped() -> Model:
    return load(SHIPPED)
