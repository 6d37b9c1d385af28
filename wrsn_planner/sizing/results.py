"""What `wrsn size` leaves behind: `fleets.json`, and a scenario for each fleet that it names."""

from pathlib import Path
from typing import Literal

import numpy as np

from wrsn_common.records import Record
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.inputs.table.frame import Frame
from wrsn_planner.inputs.table.projection import degrees_of
from wrsn_planner.sizing.answer import Sizing
from wrsn_planner.sizing.proving import Counts
from wrsn_planner.sizing.trial import YearOfWork

JOULES_PER_KWH = 3.6e6
COSTLY_NODES = 10


class BoughtVehicle(Record):
    name: str
    offer: str
    shed: str


class NodeCost(Record):
    id: str
    visits_per_year: float
    kwh_per_year: float
    driving_share: float
    """Of those kWh."""


class RunningCost(Record):
    km_per_year: float
    kwh_per_year: float
    cost_per_year: float
    """The price spread over the offer's `years`, and the energy."""
    break_even_swap_price: float | None
    """If a swap by hand costs more than this, the fleet is cheaper."""
    costliest_nodes: tuple[NodeCost, ...]


class TriedFleet(Record):
    fleet: str
    price: float
    seeds_survived: int
    lowest_share: float | None
    """The least that any node held in any run; None if one died, or if nothing was simulated."""
    dead_node: str | None
    dead_by_s: float | None


class ChosenFleet(TriedFleet):
    scenario: str
    vehicles: tuple[BoughtVehicle, ...]
    survives_loss: bool
    running: RunningCost | None


class ShedPlace(Record):
    """In the coordinates that an offer may give: degrees if the site is tied to the Earth."""

    name: str
    is_proposed: bool
    place: dict[str, float]


class SizingResults(Record):
    version: Literal[1] = 1
    fleets: tuple[ChosenFleet, ...]
    closest: ChosenFleet | None
    reasons: tuple[str, ...]
    notes: tuple[str, ...]
    site: str
    policy: str
    duration_s: float
    seeds: tuple[int, ...]
    years: float
    swaps_per_year: float
    swap_cost_per_year: float | None
    sheds: tuple[ShedPlace, ...]
    ruled_out: int
    tried: tuple[TriedFleet, ...]


def save_fleets(sizing: Sizing, frame: Frame, notes: list[str], folder: Path) -> SizingResults:
    catalogue, ground = sizing.catalogue, sizing.ground
    prices = catalogue.offers.running

    def chosen(fleet: Counts, name: str) -> ChosenFleet:
        path = save_scenario(catalogue.equip(catalogue.site, fleet), folder / name)
        return ChosenFleet(
            **_tried(sizing, fleet).model_dump(),
            scenario=str(path.absolute()),
            vehicles=tuple(
                BoughtVehicle(name=each.vehicle.name, offer=each.offer, shed=each.shed)
                for each in catalogue.purchases(fleet)
            ),
            survives_loss=sizing.safe.get(fleet, False),
            running=_running_cost(sizing, fleet),
        )

    def place(shed: str) -> dict[str, float]:
        at_m = catalogue.berths_m[shed][0]
        if frame.georeference:
            ((lon, lat),) = degrees_of([at_m], frame.georeference).round(6).tolist()
            return {"lat": lat, "lon": lon}
        x, y = (np.add(at_m, frame.origin) / frame.unit_m).round(3).tolist()
        return {"x": x, "y": y}

    swap_price, swaps = prices.swap_price, sizing.swaps_per_year
    return SizingResults(
        fleets=tuple(chosen(fleet, f"fleet-{n}") for n, fleet in enumerate(sizing.safe, 1)),
        closest=chosen(sizing.closest, "closest") if sizing.closest else None,
        reasons=tuple(sizing.reasons),
        notes=tuple(notes),
        site=catalogue.site.name,
        policy=ground.policy,
        duration_s=ground.duration_s,
        seeds=tuple(seed for seed, _ in ground.worlds),
        years=prices.years,
        swaps_per_year=swaps,
        swap_cost_per_year=None if swap_price is None else swap_price * swaps,
        sheds=tuple(
            ShedPlace(name=shed.name, is_proposed=shed.at_m is None, place=place(shed.name))
            for shed in catalogue.offers.sheds
        ),
        ruled_out=sizing.ruled_out,
        tried=tuple(_tried(sizing, fleet) for fleet in catalogue.fleets if fleet in ground.runs),
    )


def _tried(sizing: Sizing, fleet: Counts) -> TriedFleet:
    runs = sizing.ground.runs.get(fleet, [])
    death = runs[-1].death if runs else None
    return TriedFleet(
        fleet=sizing.catalogue.describe(fleet),
        price=sizing.catalogue.price(fleet),
        seeds_survived=sum(run.death is None for run in runs),
        lowest_share=None if death else min((run.lowest_share for run in runs), default=None),
        dead_node=death.node if death else None,
        dead_by_s=death.by_s if death else None,
    )


def _running_cost(sizing: Sizing, fleet: Counts) -> RunningCost | None:
    """Means over the runs that it survived."""
    if not (years := [run.year for run in sizing.ground.runs.get(fleet, ()) if run.year]):
        return None
    year = YearOfWork(*(np.mean(each, axis=0) for each in zip(*years, strict=True)))
    catalogue, swaps = sizing.catalogue, sizing.swaps_per_year
    prices, kwh = catalogue.offers.running, (year.sent_j + year.driving_j) / JOULES_PER_KWH
    cost = catalogue.price(fleet) / prices.years + prices.kwh_price * kwh.sum()
    return RunningCost(
        km_per_year=year.travel_m / 1000,
        kwh_per_year=kwh.sum(),
        cost_per_year=cost,
        break_even_swap_price=cost / swaps if swaps else None,
        costliest_nodes=tuple(
            NodeCost(
                id=catalogue.site.field.ids[row],
                visits_per_year=year.visits[row],
                kwh_per_year=kwh[row],
                driving_share=year.driving_j[row] / JOULES_PER_KWH / kwh[row],
            )
            for row in np.argsort(-kwh, kind="stable")[:COSTLY_NODES]
            if kwh[row] > 0
        ),
    )
