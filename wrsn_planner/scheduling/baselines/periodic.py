"""Every round fills every node. A reconstruction from section 6.3 of the paper."""

import dataclasses

import numpy as np

from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing.solve import warm_up
from wrsn_planner.scheduling.mts_haco import SlotPolicy
from wrsn_planner.scheduling.needs import Needs, Rows
from wrsn_planner.scheduling.slots import Slot

FRESH_SLOTS = 0.25
"""A node filled within this share of a slot has had its turn in the present round."""


class Periodic(SlotPolicy):
    """The period is as long as the shortest-lived node allows."""

    def next_slot(self, needs: Needs, vehicles: int) -> Slot | None:
        slot = super().next_slot(needs, vehicles)
        return slot and widened(needs, slot, needs.waiting())


def widened(needs: Needs, slot: Slot, extra: Rows) -> Slot:
    """The slot with more nodes. A plan made in mid-round does not begin the round again."""
    room_j = needs.target_j(extra) - needs.level_j(extra, slot.start_s)
    has_room = room_j > FRESH_SLOTS * needs.groups.slot_s * needs.situation.power_w[extra]
    return dataclasses.replace(slot, rows=np.union1d(slot.rows, extra[has_room]))


def make(scenario: Scenario, seed: int) -> Policy:
    warm_up(scenario.search)
    return Periodic(scenario, seed)
