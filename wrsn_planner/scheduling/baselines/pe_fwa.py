"""A cluster is charged whole when its head asks. A reconstruction from section 6.3 of the paper."""

import math

import numpy as np

from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing.solve import warm_up
from wrsn_planner.scheduling.baselines.clusters import centres_m, nearest_centre
from wrsn_planner.scheduling.baselines.periodic import widened
from wrsn_planner.scheduling.mts_haco import SlotPolicy
from wrsn_planner.scheduling.needs import Needs
from wrsn_planner.scheduling.slots import Slot

CLUSTER_NODES = 5
"""The paper gives no size. Large clusters tend to `periodic`, and single nodes are `mts-haco`."""
MOST_CLUSTERS = 2000


class ClusterRequests(SlotPolicy):
    """The head is the member that is due first, and it asks when it cannot wait another slot.

    The paper blames this method's deaths and waste on badly set thresholds; these have neither.
    """

    def __init__(self, scenario: Scenario, seed: int, clusters: int) -> None:
        super().__init__(scenario, seed)
        self.cluster = nearest_centre(scenario.field.xy_m, centres_m(scenario, clusters, seed))

    def next_slot(self, needs: Needs, vehicles: int) -> Slot | None:
        slot = super().next_slot(needs, vehicles)
        if slot is None:
            return None
        rows = needs.waiting()
        return widened(needs, slot, rows[np.isin(self.cluster[rows], self.cluster[slot.rows])])


def make(scenario: Scenario, seed: int) -> Policy:
    warm_up(scenario.search)
    clusters = min(math.ceil(len(scenario.field) / CLUSTER_NODES), MOST_CLUSTERS)
    return ClusterRequests(scenario, seed, clusters)
