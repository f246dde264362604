"""The samples with their right answers, as labels.npz holds them."""

import hashlib
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from eocs_plugin.files import read_bytes, write_files
from eocs_plugin.grid.fingerprint import digest
from eocs_plugin.learning import storage
from eocs_plugin.learning.sampling import SPLITS, Sample
from eocs_plugin.learning.task import Outages

LABELS_FILE = "labels.npz"

Rows = NDArray[np.intp]

_COLUMNS = ("split", "condition", "relay", "outages", "stakes", "i_max_ka")


class Label(NamedTuple):
    """The label of one sample."""

    outages: Outages
    stakes: tuple[float, ...]
    """For each outage, the share of the current that is lost if it is missed."""
    i_max_ka: float


@dataclass(frozen=True, eq=False)
class Labels:
    """One row for each sample. Outage sets are candidates' positions, padded with -1."""

    header: Mapping[str, Any]
    """The task's identity, the labeller and the sampling."""
    split: NDArray[np.int32]
    condition: NDArray[np.int32]
    relay: NDArray[np.int32]
    outages: NDArray[np.int32]
    stakes: NDArray[np.float32]
    i_max_ka: NDArray[np.float64]
    """NaN until the sample is labelled."""

    @classmethod
    def blank(cls, header: Mapping[str, Any], samples: Mapping[str, Sequence[Sample]]) -> Self:
        """These samples, none of them labelled yet."""
        rows = [sample for split in SPLITS for sample in samples[split]]
        most_out = header["sampling"]["most_out"]
        shape = len(rows), min(header["task"]["k"], len(header["task"]["candidates"]))
        return cls(
            header,
            np.repeat(np.arange(len(SPLITS), dtype=np.int32), [len(samples[s]) for s in SPLITS]),
            np.array([(out + (-1,) * most_out)[:most_out] for out, _ in rows], np.int32),
            np.array([relay for _, relay in rows], np.int32),
            np.full(shape, -1, np.int32),
            np.zeros(shape, np.float32),
            np.full(len(rows), np.nan),
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        with (
            storage.reading(path),
            np.load(io.BytesIO(read_bytes(path)), allow_pickle=False) as arrays,
        ):
            header = storage.parse("labels", arrays["header"].tobytes(), path)
            columns = [arrays[name] for name in _COLUMNS]
            if len({len(column) for column in columns}) > 1:
                raise ValueError("its columns differ in length")
            return cls({key: header[key] for key in ("task", "labeller", "sampling")}, *columns)

    def write(self, path: Path) -> None:
        header = np.frombuffer(storage.document("labels", self.header), np.uint8)
        content = io.BytesIO()
        np.savez_compressed(content, header=header, **{n: getattr(self, n) for n in _COLUMNS})
        write_files(path.parent, {path.name: content.getvalue()})

    def enter(self, rows: Sequence[int], answers: Sequence[Label]) -> None:
        for row, answer in zip(rows, answers, strict=True):
            self.outages[row, : len(answer.outages)] = answer.outages
            self.stakes[row, : len(answer.stakes)] = answer.stakes
            self.i_max_ka[row] = answer.i_max_ka  # last, since it marks the row as done

    def rows(self, split: str) -> Rows:
        """The rows of a split. The first few are a random sample too."""
        return np.flatnonzero(self.split == SPLITS.index(split))

    def by_condition(self, rows: Iterable[int]) -> dict[Outages, list[int]]:
        groups = defaultdict(list)
        for row in rows:
            groups[self.samples[row][0]].append(int(row))
        return dict(groups)

    @cached_property
    def samples(self) -> list[Sample]:
        return list(zip(map(unpadded, self.condition.tolist()), self.relay.tolist(), strict=True))

    def outage_counts(self) -> NDArray[np.float32]:
        """By relay and candidate, the training labels that name it. The last column counts all."""
        task, rows = self.header["task"], self.rows("train")
        counts = np.zeros((len(task["relays"]), len(task["candidates"]) + 1), np.float32)
        np.add.at(counts, (self.relay[rows, None], self.outages[rows]), 1)
        counts[:, -1] = np.bincount(self.relay[rows], minlength=len(counts))
        return counts

    def sha256(self) -> str:
        """Tells whether a model was trained on these labels."""
        columns = (getattr(self, name).tobytes() for name in _COLUMNS)
        return hashlib.sha256(digest(self.header).encode() + b"".join(columns)).hexdigest()


def unpadded(row: Iterable[int]) -> Outages:
    return tuple(int(number) for number in row if number >= 0)
