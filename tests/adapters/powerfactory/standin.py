"""A stand-in for PowerFactory's Python API, filled from DGS text or from a dump of a real project.

It has only the calls that public scripts use. Like the real one it gives a new handle each time,
keeps single precision in relays, and shows values in the project's units unless told otherwise.
"""

# ruff: noqa: N802

import csv
import json
import re
import struct
from fnmatch import fnmatchcase

DISPLAYED = {"dline": 3280.84, "uknom": 1e3, "snss": 1e3, "sgn": 1e3, "cpIpset": 1e-3, "Tset": 1e3}
"""Feet, volts, kVA, kA and milliseconds."""


def tables(text):
    """Each class's rows, as mappings from a typed column such as ``dline(r)`` to its cell."""
    found = {}
    lines = (line.strip() for line in text.splitlines())
    for first, *rest in csv.reader((x for x in lines if x and x[0] != "*"), delimiter=";"):
        if first.startswith("$$"):
            rows, columns = found.setdefault(first[2:], []), rest
        else:
            rows.append(dict(zip(columns, [first, *rest], strict=False)))
    return found


class Record:
    def __init__(self, class_name, key):
        self.class_name, self.key, self.values = class_name, key, {}


class Application:
    def __init__(self, text, **parameters):
        self.internal, self.parameters = 0, parameters
        self.printed, self.warnings, self.errors, self.writes = [], [], [], []
        self.on_write = lambda record, value: value
        self.project = Record("IntPrj", "project")
        self.project.values["loc_name"] = "Project"
        self.study_case = Record("IntCase", "case")
        rows = [(name, row) for name, each in tables(text).items() for row in each]
        pairs = [(Record(name, next(iter(row.values()))), row) for name, row in rows]
        self.records = {record.key: record for record, _ in pairs if record.class_name != "General"}
        foreign = {f"##{_foreign(row)}": r for r, row in pairs}
        linkable = foreign | self.records
        for record, row in pairs:
            record.values = _values(row, linkable)
            record.values["fold_id"] = record.values.get("fold_id") or self.project
        self.diagrams = Record("IntPrjfolder", "diagrams")
        self.contents = {}
        for record in self.records.values():
            is_diagram = record.class_name in ("IntGrf", "IntGrfnet")
            if is_diagram and record.values["fold_id"] is self.project:
                record.values["fold_id"] = self.diagrams
            self.contents.setdefault(record.values["fold_id"], []).append(record)

    @classmethod
    def of_dump(cls, path, **parameters):
        """From PowSyBl's dump of a project, which has every attribute of every object."""
        application, dump = cls("", **parameters), json.loads(path.read_text("utf-8"))
        application.types = {
            (each["name"], attribute["name"]): attribute["type"]
            for each in dump["classes"]
            for attribute in each["attributes"]
        }
        objects = [dump["rootObject"]]
        for each in objects:
            objects += each.get("children", ())
        records = {each["id"]: Record(each["className"], each["id"]) for each in objects}
        for each in objects:
            record = records[each["id"]]
            for (class_name, name), kind in application.types.items():
                if class_name == record.class_name:
                    record.values[name] = _dumped(each["values"].get(name), kind, records)
            application.contents[record] = [records[c["id"]] for c in each.get("children", ())]
        application.records, application.project = records, records[objects[0]["id"]]
        application.diagrams = application.named("Diagrams", "IntPrjfolder")
        return application

    def named(self, name, class_name):
        records = (r for r in self.records.values() if r.class_name == class_name)
        return next(record for record in records if record.values["loc_name"] == name)

    def add(self, class_name, name, folder, **values):
        record = self.records[name] = Record(class_name, name)
        record.values = {"loc_name": name, "fold_id": folder, **values}
        self.contents.setdefault(folder, []).append(record)
        return record

    def primary_a(self, key):
        """A stage's pickup, through the CT of its relay."""
        stage = self.records[key].values
        relay = stage["fold_id"]
        while "pdiselm" not in relay.values or not any(relay.values["pdiselm"]):
            relay = relay.values["fold_id"]
        ct = relay.values["pdiselm"][-1].values
        return single(stage["Ipsetr"] * ct["ptapset"] / ct["stapset"])

    def GetActiveProject(self):
        return self.project and Handle(self, self.project)

    def GetActiveStudyCase(self):
        return self.study_case and Handle(self, self.study_case)

    def GetCalcRelevantObjects(self, pattern, with_out_of_service=1):
        return [
            handle
            for handle in _matching(self, self.records.values(), pattern)
            if with_out_of_service or not handle.record.values.get("outserv")
            if not handle.record.class_name.startswith("Int")
        ]

    def GetProjectFolder(self, kind):
        return Handle(self, self.diagrams) if kind == "dia" else None

    def IsAttributeModeInternal(self):
        return self.internal

    def SetAttributeModeInternal(self, mode):
        self.internal = mode

    def GetCurrentScript(self):
        return Script(self.parameters)

    def PrintPlain(self, text):
        self.printed.append(text)

    def PrintWarn(self, text):
        self.warnings.append(text)

    def PrintError(self, text):
        self.errors.append(text)


class Script:
    def __init__(self, parameters):
        self.parameters = parameters

    def GetInputParameterString(self, name):
        return [0, self.parameters[name]] if name in self.parameters else [1, ""]

    def GetInputParameterInt(self, name):
        return [0, self.parameters[name]] if name in self.parameters else [1, 0]


class Handle:
    def __init__(self, application, record):
        self.application, self.record = application, record

    def GetClassName(self):
        return self.record.class_name

    def GetFullName(self):
        return f"\\user\\{self.record.key}.{self.record.class_name}"

    def GetParent(self):
        return self._shown(self.record.values.get("fold_id"))

    def GetContents(self, pattern, recursive=0):
        found = list(self.application.contents.get(self.record, ()))
        for record in found if recursive else ():
            found += self.application.contents.get(record, ())
        return _matching(self.application, found, pattern)

    def HasAttribute(self, name):
        return int(
            name in self.record.values or (name, self.GetClassName()) == ("cpIpset", "RelIoc")
        )

    def GetAttribute(self, name):
        if not self.HasAttribute(name):
            raise AttributeError(name)
        value = self.record.values.get(name)
        if name == "cpIpset" and value is None:
            value = self.application.primary_a(self.record.key)
        if name in DISPLAYED and value is not None and not self.application.internal:
            return value * DISPLAYED[name]
        return self._shown(value)

    def SetAttribute(self, name, value):
        self.record.values[name] = single(self.application.on_write(self.record, value))
        self.application.writes.append((self.record.key, name))

    def _shown(self, value):
        if isinstance(value, list):
            return [self._shown(each) for each in value]
        return Handle(self.application, value) if isinstance(value, Record) else value


def single(value):
    return struct.unpack("f", struct.pack("f", value))[0]


def _matching(application, records, pattern):
    return [Handle(application, r) for r in records if fnmatchcase(f".{r.class_name}", pattern)]


def _dumped(value, kind, records):
    """The dump leaves out empty vectors, and has -1 for a reference to nothing."""
    if kind == "OBJECT":
        return records.get(value)
    if kind == "OBJECT_VECTOR":
        return [records.get(each) for each in value or ()]
    return [] if value is None and kind.endswith(("VECTOR", "MATRIX")) else value


def _foreign(row):
    return next((cell for column, cell in row.items() if column.startswith("for_name")), "")


def _values(row, records):
    """Typed attributes, with vectors as lists and matrices as lists of rows."""
    flat = {}
    for column, cell in row.items():
        if match := re.fullmatch(r"(.+)\((\w).*", column):
            name, kind = match.groups()
            if kind in "ir":
                flat[name] = float(cell.replace(",", ".")) if cell else None
            else:
                flat[name] = records.get(cell) if kind == "p" else cell
    values = {name: value for name, value in flat.items() if ":" not in name}
    for name in (name[:-8] for name in flat if name.endswith(":SIZEROW")):
        rows = range(int(flat[f"{name}:SIZEROW"] or 0))
        columns = range(int(flat.get(f"{name}:SIZECOL") or 0))
        values[name] = [
            [flat.get(f"{name}:{r}:{c}") for c in columns] or flat.get(f"{name}:{r}") for r in rows
        ]
    return values
