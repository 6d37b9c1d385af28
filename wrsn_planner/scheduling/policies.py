"""The policies by name. Each is imported only when asked for, since most need numba."""

import importlib
from importlib.metadata import entry_points

from wrsn_common.errors import InputError
from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario

ENTRY_POINT_GROUP = "wrsn.policies"
_MODULES = {
    "mts-haco": "mts_haco",
    "lookahead": "calendar.policy",
    "periodic": "baselines.periodic",
    "pe-fwa": "baselines.pe_fwa",
    "kmeans": "baselines.kmeans",
    "tpps": "baselines.tpps",
    "njnp": "baselines.njnp",
}
POLICY_NAMES = tuple(_MODULES)
"""The built-in ones."""
DEFAULT_POLICY = POLICY_NAMES[0]


def all_policy_names() -> tuple[str, ...]:
    """The built-in ones, then those that other packages add."""
    added = sorted(entry_points(group=ENTRY_POINT_GROUP).names)
    return tuple(dict.fromkeys((*POLICY_NAMES, *added)))


def check_policy_name(name: str) -> None:
    sources = {point.value for point in entry_points(group=ENTRY_POINT_GROUP, name=name)}
    sources |= {__name__} if name in _MODULES else set()
    if not sources:
        raise InputError(f"policy: '{name}' is not one of {', '.join(all_policy_names())}")
    if len(sources) > 1:
        raise InputError(f"policy: '{name}' is defined twice, by {' and '.join(sorted(sources))}")


def make_policy(name: str, scenario: Scenario, seed: int = 0) -> Policy:
    check_policy_name(name)
    if name in _MODULES:
        make = importlib.import_module(f"{__package__}.{_MODULES[name]}").make
    else:
        make = entry_points(group=ENTRY_POINT_GROUP)[name].load()
    policy: Policy = make(scenario, seed)
    return policy
