"""The active project of a running PowerFactory, through its Python API."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from eocs_plugin.errors import InputError

from .objects import Object, Project


def is_application(candidate: object) -> bool:
    """Whether this is what ``powerfactory.GetApplication()`` returns."""
    return all(hasattr(candidate, call) for call in ("GetActiveProject", "GetCalcRelevantObjects"))


@contextmanager
def active_project(application: Any) -> Iterator["LiveProject"]:
    """The project, in PowerFactory's own units for the while, whatever units it displays."""
    if (project := application.GetActiveProject()) is None:
        raise InputError("PowerFactory has no active project")
    if application.GetActiveStudyCase() is None:
        raise InputError("the PowerFactory project has no active study case")
    was_internal = application.IsAttributeModeInternal()
    application.SetAttributeModeInternal(1)
    try:
        yield LiveProject(application, str(project.GetAttribute("loc_name")))
    finally:
        application.SetAttributeModeInternal(int(was_internal))


class LiveObject(Object):
    def __init__(self, project: "LiveProject", handle: Any, full_name: str) -> None:
        self._project, self._handle = project, handle
        self.class_name = handle.GetClassName()
        self.full_name = full_name

    def value(self, attribute: str) -> Any:
        if not self._handle.HasAttribute(attribute):
            return None
        value = self._handle.GetAttribute(attribute)
        return None if isinstance(value, str) and not value else value

    def link(self, attribute: str) -> "LiveObject | None":
        handle = self._handle.GetParent() if attribute == "fold_id" else self.value(attribute)
        return None if handle is None else self._project.wrap(handle)

    def links(self, attribute: str) -> Sequence["LiveObject | None"]:
        return [None if h is None else self._project.wrap(h) for h in self.value(attribute) or ()]

    def matrix(self, attribute: str) -> Mapping[tuple[int, int], object]:
        rows = enumerate(self.value(attribute) or ())
        return {(row, column): value for row, values in rows for column, value in enumerate(values)}

    def children(self, class_name: str) -> Sequence["LiveObject"]:
        return [self._project.wrap(each) for each in self._handle.GetContents(f"*.{class_name}")]

    def write(self, attribute: str, value: float) -> None:
        self._handle.SetAttribute(attribute, value)


class LiveProject(Project):
    """The objects that the active study case calculates with."""

    def __init__(self, application: Any, name: str) -> None:
        self.name = name
        self._application = application
        self._known: dict[str, LiveObject] = {}

    def objects(self, class_name: str) -> Sequence[LiveObject]:
        with_those_out_of_service = 1
        pattern = f"*.{class_name}"
        handles = self._application.GetCalcRelevantObjects(pattern, with_those_out_of_service)
        return [self.wrap(handle) for handle in handles]

    def symbols(self) -> Sequence[LiveObject]:
        """Diagrams take no part in a calculation, so they are found through their folder."""
        get_folder = getattr(self._application, "GetProjectFolder", None)
        if (folder := get_folder and get_folder("dia")) is None:
            return []
        with_subfolders = 1
        return [self.wrap(handle) for handle in folder.GetContents("*.IntGrf", with_subfolders)]

    def wrap(self, handle: Any) -> LiveObject:
        """The one instance for this object; the API may give a new handle each time."""
        if (full_name := handle.GetFullName()) not in self._known:
            self._known[full_name] = LiveObject(self, handle, full_name)
        return self._known[full_name]
