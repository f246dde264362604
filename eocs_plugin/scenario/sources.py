"""Finds the grid that a scenario names, and the adapter that reads it."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from eocs_plugin.errors import InputError, did_you_mean
from eocs_plugin.grid import Grid, GridFormat, GridSource
from eocs_plugin.plugins import Plugins
from eocs_plugin.scenario.locations import Key
from eocs_plugin.scenario.sections import GRID, GridOptions
from eocs_plugin.scenario.validation import Checker

_PATH = ("grid", "path")
_FORMAT = ("grid", "format")


def is_section(value: object, key: str, plugins: Plugins) -> bool:
    """Whether this is part of a scenario, rather than a live grid that happens to be a dict."""
    if not isinstance(value, Mapping):
        return False
    return key in value or (
        type(value) is dict and not recognising(GridSource(live=value), plugins)
    )


def recognising(source: GridSource, plugins: Plugins) -> list[type[GridFormat]]:
    """The formats that take a source for their own."""
    formats = plugins.named(GridFormat).values()
    if source.builtin:
        return [form for form in formats if source.builtin in form.builtins]
    return [form for form in formats if form.recognises(source)]


def builtins(plugins: Plugins) -> list[str]:
    """The names of the built-in grids."""
    return [name for form in plugins.named(GridFormat).values() for name in form.builtins]


def find(written: str, folder: Path, plugins: Plugins, others: Iterable[str] = ()) -> GridSource:
    """A file, else a built-in grid, else a folder. `others` are further names to suggest."""
    path = locate(written, folder)
    try:
        if not path.is_file():
            for name in builtins(plugins):
                if name.casefold() == written.casefold():
                    return GridSource(builtin=name)
        if not path.exists():
            raise InputError(_missing(written, path, [*builtins(plugins), *others]))
        source = GridSource((path,))
        if not (path.is_dir() or path.is_file()):
            raise InputError(f"{path} is neither a regular file nor a folder")
        if path.is_file() and not source.head.strip():
            raise InputError(f"the file {path} is empty")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    return source


def locate(written: str, folder: Path) -> Path:
    """An absolute path. One written on Windows is found elsewhere too."""
    if not written.strip() or "\0" in written:
        raise InputError(f"{written!r} is not a file name")
    # os.path, unlike pathlib, raises nothing for an unknown user or an overlong name.
    paths = [folder / os.path.expanduser(w) for w in (written, written.replace("\\", "/"))]  # noqa: PTH111
    path = next(filter(os.path.exists, paths), paths[0])
    # A link to a file keeps its own name, whose extension may tell the format.
    return (
        path.resolve()
        if path.name in ("", "..")
        else Path(os.path.realpath(path.parent), path.name)
    )


def _missing(written: str, path: Path, names: list[str]) -> str:
    with suppress(OSError):
        names = [*os.listdir(path.parent), *names]  # noqa: PTH208
    hint = did_you_mean(path.name, names)
    return f"'{written}': no such file, folder or built-in name (looked for {path}){hint}"


def grid_section(
    checker: Checker, value: object
) -> tuple[GridSource, GridFormat | None, GridOptions] | None:
    """The source, its adapter and the options that the ``grid`` mapping gives."""
    values = checker.mapping(("grid",), value)
    source = _source(checker, values.pop("path", None))
    name = values.pop("format", None)
    replaced = checker.locations.is_overridden(_PATH)
    if replaced and not checker.locations.is_overridden(_FORMAT):
        name = None
    chosen = _format(checker, source, name)
    ready = source is not None and isinstance(source.live, Grid)
    if replaced or checker.locations.is_overridden(_FORMAT):
        values = checker.without_foreign(("grid",), GRID, chosen or GridFormat, values)
    if ready:
        form, options = None, checker.options(("grid",), GridOptions, values)
    else:
        form, options = checker.configure(("grid",), GRID, chosen, values)
    return (source, form, options) if source and options and (form or ready) else None


def _source(checker: Checker, value: object) -> GridSource | None:
    # A scenario that says `grid: case39.m` has no key `path` to point at.
    key: Key = (
        _PATH
        if _PATH in checker.locations.lines or checker.locations.is_overridden(_PATH)
        else ("grid",)
    )
    if isinstance(value, GridSource):
        return value
    if value is None or (isinstance(value, list | tuple) and not value):
        checker.add(key, "a grid is required: a file, a folder or a built-in name")
        return None
    if isinstance(value, str | os.PathLike | int | float):
        return _found(checker, key, value)
    if not isinstance(value, list | tuple):
        return GridSource(live=value)
    found = [_found(checker, (*key, index), entry) for index, entry in enumerate(value)]
    if len(found) == 1 or None in found:
        return None if None in found else found[0]
    if any(source and source.builtin for source in found):
        checker.add(key, "a built-in grid stands alone; it cannot be part of a list")
        return None
    return GridSource(tuple(dict.fromkeys(source.paths[0] for source in found if source)))


def _found(checker: Checker, key: Key, value: object) -> GridSource | None:
    locations = checker.locations
    beside = (
        locations.file.parent if locations.file and not locations.is_overridden(_PATH) else Path()
    )
    if not isinstance(value, str | os.PathLike | int | float):
        checker.add(key, "should be the path of a file or folder")
        return None
    try:
        return find(str(value), beside, checker.plugins)
    except InputError as error:
        checker.add(key, f"{error}{checker.failures()}")
        return None


def _format(checker: Checker, source: GridSource | None, name: object) -> type[GridFormat] | None:
    named = None if name is None else checker.component(_FORMAT, GridFormat, GRID.noun, name)
    if source is None or (name is not None and named is None):
        return named
    ready = isinstance(source.live, Grid)
    takers = [] if ready else recognising(source, checker.plugins)
    if named:
        reads_files = bool(named.suffixes or not named.builtins)
        if named not in takers and not (source.paths and reads_files):
            checker.add(_FORMAT, f"the format '{named.name}' cannot read {source}")
        return named
    return None if ready else _detected(checker, source, takers)


def _detected(
    checker: Checker, source: GridSource, takers: list[type[GridFormat]]
) -> type[GridFormat] | None:
    formats = list(checker.plugins.named(GridFormat).values())
    suffixes = {path.suffix.lower() for path in source.paths}
    by_suffix = [form for form in takers or formats if suffixes and suffixes <= {*form.suffixes}]
    fitting = by_suffix or takers
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        names = " or ".join(form.name for form in fitting)
        checker.add(("grid",), f"{source} could be {names}; say which with grid.format")
    else:
        known = ", ".join(map(_described, formats)) or "none"
        cause = f"{source} is in no known grid format; supported are: {known}"
        checker.add(("grid",), cause + checker.failures())
    return None


def _described(form: type[GridFormat]) -> str:
    marks = " ".join([*form.suffixes, *form.builtins])
    return f"{form.name} ({marks})" if marks else form.name
