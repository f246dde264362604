"""Reads a grid from a text file with tables of buses, lines and sources."""

import re

from eocs_plugin import InputError, Problem, hookimpl
from eocs_plugin.grid import Bus, FaultLevel, Feeder, Grid, GridFormat, Line


def element(table, row):
    if table == "[buses]":
        return Bus(id=row["id"], vn_kv=float(row["vn_kv"]))
    if table == "[lines]":
        z_ohm = complex(float(row["r_ohm"]), float(row["x_ohm"]))
        return Line(id=row["id"], from_bus=row["from_bus"], to_bus=row["to_bus"], z_ohm=z_ohm)
    if table == "[sources]":
        level = FaultLevel(sk_mva=float(row["sk_mva"]), r_to_x=float(row["r_to_x"]))
        return Feeder(id=row["id"], bus=row["bus"], maximum=level)
    raise ValueError("the tables are [buses], [lines] and [sources]")


class Tables(GridFormat):
    """Tables of buses, lines and sources in one text file."""

    name = "tables"
    suffixes = (".tables",)

    @classmethod
    def recognises(cls, source):
        return source.head.lstrip().lower().startswith("[buses]")

    def read(self, source, report):
        table, header, found, problems = None, None, [], []
        for number, text in enumerate(source.text().split("\n"), start=1):
            cells = [cell.strip() for cell in re.split("[,;\t]", text)]
            if cells[0].startswith("["):
                table, header = cells[0].lower(), None
            elif any(cells) and header is None:
                header = [cell.lower() for cell in cells]
            elif any(cells):
                try:
                    if len(cells) != len(header):
                        raise ValueError(f"{len(cells)} values for {len(header)} columns")
                    found.append(element(table, dict(zip(header, cells, strict=True))))
                except KeyError as error:
                    problems.append(Problem(f"no column {error}", line=number, place=table))
                except ValueError as error:
                    problems.append(Problem(str(error), line=number, place=table))
        if problems:
            raise InputError(*problems)
        buses = tuple(each for each in found if isinstance(each, Bus))
        return Grid(buses=buses, elements=tuple(e for e in found if not isinstance(e, Bus)))


@hookimpl
def eocs_grid_formats():
    return [Tables]
