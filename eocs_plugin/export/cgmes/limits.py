"""Stage I as tripping-current limits: the one form of a setting that is inside the profiles."""

from collections.abc import Mapping
from dataclasses import replace

from eocs_plugin.export.cgmes.links import End, Model
from eocs_plugin.export.cgmes.rdf import (
    AUTHORITY,
    STATE_PROFILE,
    V3,
    Document,
    Properties,
    Ref,
    amperes,
    mrid,
)
from eocs_plugin.result import Result
from eocs_plugin.settings.stages import STAGE_1

_NAME = "Stage I tripping current"


def files(result: Result, model: Model) -> dict[str, bytes]:
    """The limits in files of their own, for a model that we did not write."""
    # pypowsybl refuses two EQ files of one authority.
    header = replace(model.header, authority=f"{AUTHORITY}:limits")
    description = f"Tripping-current limits of the study {result.name}. Not thermal ratings."
    eq = Document(header, description, header.version.equipment_profile)
    ssh = Document(header, description, STATE_PROFILE) if header.version is V3 else None
    add(result, model.ends, eq, ssh)
    eq.depends_on += model.equipment
    written = {"cgmes_limits_EQ.xml": eq.content()}
    if ssh:
        ssh.depends_on.append(eq.ref)
        written["cgmes_limits_SSH.xml"] = ssh.content()
    return written


def add(result: Result, ends: Mapping[str, End], eq: Document, ssh: Document | None) -> None:
    """Add a limit for each relay that has a pickup. Only CGMES 3.0 has a part for `ssh`."""
    kind = _limit_type(eq, ssh is not None)
    value = "CurrentLimit.normalValue" if ssh else "CurrentLimit.value"
    stages = ((relay, stage) for relay, each in result.stages.items() for stage in each)
    for relay, stage in stages:
        if stage.type != STAGE_1:
            continue
        terminal, pickup_ka = ends[relay].terminal, stage.setting.value
        place = {"OperationalLimitSet.Terminal": terminal}
        group = eq.define("OperationalLimitSet", mrid("limit set", terminal.uri), _NAME, place)
        properties: Properties = {
            value: amperes(pickup_ka),
            "OperationalLimit.OperationalLimitSet": group,
            "OperationalLimit.OperationalLimitType": kind,
        }
        limit = eq.define("CurrentLimit", mrid("limit", terminal.uri), _NAME, properties)
        if ssh:
            ssh.describe("CurrentLimit", limit, {"CurrentLimit.value": amperes(pickup_ka)})


def _limit_type(eq: Document, version_3: bool) -> Ref:
    direction = eq.enum("OperationalLimitDirectionKind.absoluteValue")
    properties: Properties = (
        {
            "eu:OperationalLimitType.kind": eq.enum("LimitKind.tc", "eu"),
            "OperationalLimitType.isInfiniteDuration": False,
        }
        if version_3
        else {"entsoe:OperationalLimitType.limitType": eq.enum("LimitTypeKind.tc", "entsoe")}
    )
    common: Properties = {
        "OperationalLimitType.direction": direction,
        "OperationalLimitType.acceptableDuration": 0,
    }
    return eq.define("OperationalLimitType", mrid("limit type"), _NAME, {**properties, **common})
