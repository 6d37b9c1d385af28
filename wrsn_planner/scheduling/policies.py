"""The policies by name. Each is imported only when asked for, since most need numba."""

import importlib

from wrsn_common.errors import InputError
from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario

_MODULES = {
    "mts-haco": "mts_haco",
    "lookahead": "lookahead.policy",
    "periodic": "baselines.periodic",
    "pe-fwa": "baselines.pe_fwa",
    "kmeans": "baselines.kmeans",
    "tpps": "baselines.tpps",
    "njnp": "baselines.njnp",
}
POLICY_NAMES = tuple(_MODULES)
DEFAULT_POLICY = POLICY_NAMES[0]


def check_policy_name(name: str) -> None:
    if name not in _MODULES:
        raise InputError(f"policy: '{name}' is not one of {', '.join(POLICY_NAMES)}")


def make_policy(name: str, scenario: Scenario, seed: int = 0) -> Policy:
    check_policy_name(name)
    policy: Policy = importlib.import_module(f"{__package__}.{_MODULES[name]}").make(scenario, seed)
    return policy
