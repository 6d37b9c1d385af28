"""The search, against trying every fleet."""

from itertools import product

import numpy as np
import pytest

from wrsn_planner.sizing.answer import proving_ground, size_fleet
from wrsn_planner.sizing.search import FleetSearch

TROUBLES = "simulation: {drain_error: 0.2, gauge_noise: 0.01, report_period_s: 300}\n"


def test_the_first_answer_is_that_of_trying_every_fleet_and_holds_on_fresh_seeds(catalogue):
    offer = catalogue(more=TROUBLES, most_vehicles=2)
    sizing = size_fleet(offer, proving_ground(offer, "mts-haco", [0, 1], 15_000), tries=40)
    first = next(iter(sizing.safe))

    every = proving_ground(offer, "mts-haco", [0, 1], 15_000)
    safe = [fleet for fleet in offer.fleets if every.is_safe(fleet)]
    assert first == min(safe, key=offer.price) != offer.fleets[0]
    assert (
        offer.describe(first) == "1 x cart at west, 1 x cart at east" and offer.price(first) == 230
    )
    assert sizing.ruled_out > 0 and all(every.load(fleet) <= 1 for fleet in safe)
    assert proving_ground(offer, "mts-haco", [7, 8, 9], 15_000).is_safe(first)


class Strengths:
    """A stand-in for the simulator: a fleet is safe if its vehicles' strengths add up to enough."""

    def __init__(self, strengths, enough):
        self.strengths, self.enough, self.runs = strengths, enough, {}

    def load(self, fleet):
        return 0.3 * self.enough / np.dot(fleet, self.strengths)

    def is_safe(self, fleet, likely_next=tuple):
        return self.runs.setdefault(fleet, np.dot(fleet, self.strengths) >= self.enough)


@pytest.mark.parametrize("seed", range(20))
def test_leaps_miss_neither_the_cheapest_fleet_nor_the_cheapest_with_a_spare(seed):
    rng = np.random.default_rng(seed)
    strengths, prices, enough = rng.uniform(1, 3, 3), rng.uniform(1, 3, 3), rng.uniform(2, 9)
    fleets = sorted(filter(any, product(range(6), repeat=3)), key=lambda f: np.dot(f, prices))
    search = FleetSearch(Strengths(strengths, enough), patience=2)

    def first(lost):
        return next(f for f in fleets if np.dot(f, strengths) - lost(f) >= enough), True

    assert search.cheapest(fleets) == first(lambda fleet: 0)
    strongest = first(lambda fleet: strengths[np.nonzero(fleet)].max())
    assert search.cheapest(fleets, search.less_any_one) == strongest


@pytest.mark.parametrize("enough", [1, 7, 300, 1001])
def test_a_count_of_equal_vehicles_takes_few_trials(enough):
    ground = Strengths([1], enough)
    found = FleetSearch(ground, patience=2).cheapest([(n,) for n in range(1, 1001)])
    assert found == ((enough,) if enough <= 1000 else None, True)
    assert len(ground.runs) <= 20


def test_when_the_tries_run_out_it_gives_a_safe_fleet_and_says_that_it_is_unsure():
    fleets = sorted(filter(any, product(range(8), repeat=3)), key=sum)
    fleet, is_settled = FleetSearch(Strengths([1, 1, 1], 9), patience=2).cheapest(fleets, tries=5)
    assert sum(fleet) >= 9 and not is_settled
