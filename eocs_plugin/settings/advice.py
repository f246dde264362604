"""What to do about each kind of finding. The kinds that matter most come first."""

ADVICE = {
    "load": "give the real load under settings.load.relays",
    "no_margin": "add distance or differential protection there, or widen tms",
    "overreach": "raise its reliability factor, or use distance protection",
    "reverse": "fit one and set settings.directional, or raise the pickup",
    "conflict": "agree other settings for that device, or change its curve",
    "not_graded": "use settings.inverse_time or distance protection here",
    "overlap": "use teleprotection or differential protection on this line",
    "range": "check settings.ranges, or fit another CT or relay",
    "capacitor": "check these settings in a transient study",
    "unbounded": "",
    "factor": "",
    "implausible": "",
    "weak_infeed": "use distance or differential protection",
    "off": "add a delayed stage, or use distance or differential protection",
    "backfed": "add a breaker whose relay looks into the zone, or trip that infeed with this relay",
    "unprotected": "fit a smaller fuse, or a breaker",
    "thermal": "switch on stage2, or shorten the delays",
    "below_rating": "switch on settings.load, which keeps pickups above load",
    "isolated": "",
    "compensated": "",
    "not_set": "",
    "insensitive": "give the real load and minimum fault level, or judge it at a lower k",
    "slow": "shorten time_step_s, or use settings.inverse_time",
    "short_reach": "rely on a delayed stage there, or use distance protection",
    "thin_margin": "confirm the line data, or use teleprotection",
    "ct_limit": "use a CT with a higher ratio or accuracy limit",
}
"""Empty where the finding's own text says it."""

RANKS = {code: rank for rank, code in enumerate(ADVICE)}
