"""The policies by name. Each is imported only when asked for, since most need numba."""

import inspect

from wrsn_common.errors import InputError
from wrsn_common.plugins import Plugins, load_reference
from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario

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
_POLICIES = Plugins(
    "wrsn.policies", {name: f"{__package__}.{module}:make" for name, module in _MODULES.items()}
)


def all_policy_names() -> tuple[str, ...]:
    """The built-in ones, then those that other packages add."""
    return _POLICIES.names()


def check_policy_name(name: str) -> None:
    """Of the policies themselves, it imports only one that is given as `module:Class`."""
    try:
        if ":" in name:
            inspect.signature(load_reference(name)).bind("scenario", "seed")
        else:
            _POLICIES.find(name)
    except ValueError as error:
        raise InputError(f"policy: {error}") from None
    except TypeError as error:
        raise InputError(f"policy: '{name}' should take (scenario, seed): {error}") from None


def make_policy(name: str, scenario: Scenario, seed: int = 0) -> Policy:
    from wrsn_planner.scheduling.districts import by_district

    check_policy_name(name)
    make = load_reference(name) if ":" in name else _POLICIES.find(name).load()
    return by_district(scenario, seed, make) if name in _MODULES else make(scenario, seed)
