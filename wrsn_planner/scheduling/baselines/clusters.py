"""Dividing a field by location."""

import numpy as np
from scipy.cluster.vq import kmeans, vq

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.scheduling.groups import lifetime_groups
from wrsn_planner.scheduling.needs import Rows

RESTARTS = 20
CENTRES_TRIED = 400
"""Over all restarts: with many centres, one fit is about as good as another."""
SAMPLE_NODES = 10_000


def centres_m(scenario: Scenario, count: int, seed: int) -> Floats:
    """At most `count` k-means centres of the nodes that need charging; the same after a restart."""
    served = lifetime_groups(scenario).group > 0
    xy_m = np.unique(scenario.field.xy_m[served if served.any() else slice(None)], axis=0)
    if len(xy_m) <= count:
        return xy_m
    rng = np.random.default_rng(seed)
    xy_m = rng.permutation(xy_m)[:SAMPLE_NODES]
    restarts = max(min(RESTARTS, CENTRES_TRIED // count), 1)
    starts_m = (rng.choice(xy_m, count, replace=False) for _ in range(restarts))
    found_m, _ = min((kmeans(xy_m, start_m) for start_m in starts_m), key=lambda fit: fit[1])
    return np.asarray(found_m)


def nearest_centre(xy_m: Floats, centres_m: Floats) -> Rows:
    return np.asarray(vq(xy_m, centres_m)[0], dtype=np.intp)
