"""The fleets that an offer allows: their prices, their names and their scenarios."""

import dataclasses
import math
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from wrsn_common.errors import InputError
from wrsn_planner.inputs.offers import Offers, ShedOffer, VehicleOffer
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.sizing.proving import Counts
from wrsn_planner.sizing.sheds import shed_berths_m

USUAL_VEHICLES, USUAL_FLEETS, MOST_FLEETS = 20, 6_000, 100_000
"""Unless told otherwise, a fleet may have as many vehicles as stays within the first two."""


class Purchase(NamedTuple):
    vehicle: Vehicle
    offer: str
    shed: str


class Catalogue:
    """A fleet's `Counts` have a place for each vehicle in each shed, the dearest vehicle first."""

    def __init__(self, site: Scenario, offers: Offers, most_vehicles: int | None = None) -> None:
        self.site, self.offers = site, offers
        self._vehicles = sorted(offers.vehicles, key=lambda each: -each.price)
        self._sorts = list(product(self._vehicles, offers.sheds))
        to_be_had = min(sum(o.most for o in each) for each in (offers.vehicles, offers.sheds))
        usual = max(n for n in range(USUAL_VEHICLES + 1) if self._fleets_of(n) <= USUAL_FLEETS)
        self.most_vehicles = min(most_vehicles or max(usual, 1), to_be_had)
        if (count := self._fleets_of(self.most_vehicles)) > MOST_FLEETS:
            raise InputError(
                f"--most-vehicles: these offers make {count:,} fleets of up to that size, and the"
                f" limit is {MOST_FLEETS:,}; ask for fewer, or offer fewer vehicles or sheds"
            )
        berths_m = shed_berths_m(site, offers, self.most_vehicles)
        self.berths_m = {shed.name: each for shed, each in zip(offers.sheds, berths_m, strict=True)}
        self.fleets = sorted(self._allowed(), key=lambda fleet: (self.price(fleet), sum(fleet)))
        """The cheapest first; of equal ones, the smallest."""

    def price(self, fleet: Counts) -> float:
        bought = list(self._bought(fleet))
        sheds = {shed.name: shed.price for _, shed, _ in bought}
        return math.fsum([*(count * offer.price for offer, _, count in bought), *sheds.values()])

    def describe(self, fleet: Counts) -> str:
        """Such as "1 x mule and 2 x scout at west, 1 x scout at east"."""
        by_shed: dict[str, list[str]] = {shed.name: [] for shed in self.offers.sheds}
        for offer, shed, count in self._bought(fleet):
            by_shed[shed.name].append(f"{count} x {offer.vehicle.name}")
        return ", ".join(f"{' and '.join(own)} at {shed}" for shed, own in by_shed.items() if own)

    def purchases(self, fleet: Counts) -> list[Purchase]:
        free_m = {shed: iter(berths_m) for shed, berths_m in self.berths_m.items()}
        purchases: list[Purchase] = []
        for offer, shed, count in self._bought(fleet):
            for _ in range(count):
                name = _ros_name(offer.vehicle.name, len(purchases) + 1)
                own = {"name": name, "berth_m": next(free_m[shed.name])}
                vehicle = offer.vehicle.model_copy(update=own)
                purchases.append(Purchase(vehicle, offer.vehicle.name, shed.name))
        return purchases

    @cached_property
    def with_everything(self) -> Scenario:
        """The site with every vehicle in every shed. It is never simulated or saved."""
        return self.site.with_fleet(
            vehicle.model_copy(update={"name": f"{vehicle.name} at {shed}", "berth_m": berths_m[0]})
            for vehicle in (offer.vehicle for offer in self._vehicles)
            for shed, berths_m in self.berths_m.items()
        )

    def equip(self, world: Scenario, fleet: Counts) -> Scenario:
        """A repair of one of the site's own vehicles passes to a bought one of that name, or else
        to the one in its place in the list, counting round."""
        purchases = self.purchases(fleet)
        by_offer = {each.offer: each.vehicle.name for each in reversed(purchases)}
        names, conditions = self.site.fleet.names, world.conditions

        def heir(name: str | None) -> str | None:
            place = names.index(name) if name in names else 0
            return name and by_offer.get(name, purchases[place % len(purchases)].vehicle.name)

        passed_on = {
            key: tuple(each.model_copy(update={"vehicle": heir(each.vehicle)}) for each in troubles)
            for key in ("faults", "closures")
            if (troubles := getattr(conditions, key))
        }
        return dataclasses.replace(
            world.with_fleet(each.vehicle for each in purchases),
            base_m=purchases[0].vehicle.berth_m,
            conditions=conditions.model_copy(update=passed_on),
            closures=tuple(dataclasses.replace(c, vehicle=heir(c.vehicle)) for c in world.closures),
        )

    def _bought(self, fleet: Counts) -> Iterator[tuple[VehicleOffer, ShedOffer, int]]:
        return ((*sort, count) for sort, count in zip(self._sorts, fleet, strict=True) if count)

    def _fleets_of(self, most_vehicles: int) -> int:
        return math.comb(len(self._sorts) + most_vehicles, most_vehicles) - 1

    def _allowed(self) -> Iterator[Counts]:
        stock = [each.most for each in self._vehicles]
        room = [len(berths_m) for berths_m in self.berths_m.values()]
        for size in range(1, self.most_vehicles + 1):
            for chosen in combinations_with_replacement(range(len(self._sorts)), size):
                counts = np.bincount(chosen, minlength=len(self._sorts))
                table = counts.reshape(len(stock), len(room))
                if (table.sum(axis=1) <= stock).all() and (table.sum(axis=0) <= room).all():
                    yield tuple(counts.tolist())


def _ros_name(offer: str, number: int) -> str:
    stem = "_".join(re.findall(r"[A-Za-z0-9]+", offer[:60]))
    return f"{stem}_{number}" if stem[:1].isalpha() else f"mv{number}"
