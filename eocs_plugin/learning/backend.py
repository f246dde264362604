"""Loads torch, or says how to install it, and runs it without leaving traces."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from eocs_plugin.errors import InputError

_LIBRARIES = ("torch", "torch_geometric", "safetensors", "matplotlib")


def require() -> None:
    """Raise an `InputError` unless the extra ``learn`` is installed."""
    if missing := [name for name in _LIBRARIES if find_spec(name) is None]:
        raise InputError(
            f"learning needs {', '.join(missing)}; install the extra: pip install 'eocs[learn]', "
            "or in a checkout: pip install -e '.[learn]'"
        )


@contextmanager
def running(threads: int, seed: int = 0) -> Iterator[None]:
    """Torch with these settings. They are global, so the caller gets its own back."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    # The optimiser's averages for idle weights decay into denormals, which are very slow.
    torch.set_flush_denormal(True)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(before)
