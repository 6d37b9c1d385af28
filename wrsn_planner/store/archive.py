"""The database's trips and charges: what is left of an order once it has been carried out."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from wrsn_common.records import Point
from wrsn_planner.dispatch.assignment import Assignment, ChargeRow
from wrsn_planner.dispatch.driven import HeardWay
from wrsn_planner.dispatch.ledger import CHARGES_KEPT, Ledger
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.timing import cut_short
from wrsn_planner.model.trip_log import TripLog

SCHEMA = (
    """CREATE TABLE trips (
        vehicle TEXT NOT NULL, order_id INTEGER NOT NULL, depart_s REAL NOT NULL, return_s REAL,
        travel_m REAL NOT NULL, PRIMARY KEY (vehicle, order_id))""",
    """CREATE TABLE charges (
        vehicle TEXT NOT NULL, order_id INTEGER, node TEXT NOT NULL, start_s REAL NOT NULL,
        end_s REAL NOT NULL, sent_j REAL NOT NULL, outcome TEXT NOT NULL, reason TEXT NOT NULL,
        before REAL, after REAL)""",
    "CREATE INDEX charges_by_node ON charges (node)",
)
WAYS_SCHEMA = "CREATE TABLE ways (vehicle TEXT NOT NULL, order_id INTEGER NOT NULL, json NOT NULL)"
TRIPS_KEPT, WAYS_KEPT = 100_000, 2000
ORDERS_KEPT = 20
"""For each vehicle. An order with its paths is a hundred times as large as its charges."""
ORDERS_DROPPED_AT_ONCE = 5


@dataclass(frozen=True)
class PastTrips:
    log: TripLog
    trip_m: tuple[float, ...]
    charges: tuple[tuple[ChargeRow, ...], ...]
    """For each trip, one for each of its stops."""
    ways_m: tuple[list[Point] | None, ...]
    """For each trip, as it was driven. None if that is no longer kept."""


def add(
    database: sqlite3.Connection,
    assignments: Iterable[Assignment],
    charges: Collection[ChargeRow],
    latest_s: float,
) -> None:
    """Also drops the oldest of each kind. A vehicle's times are believed up to `latest_s`."""
    database.executemany(f"INSERT INTO charges VALUES ({', '.join('?' * 10)})", charges)
    for each in assignments:
        key = each.order.vehicle, each.order.order_id
        if each.departed_s is not None:
            return_s = each.returned_s and min(each.returned_s, latest_s)
            database.execute(
                "INSERT INTO trips VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (vehicle, order_id)"
                " DO UPDATE SET return_s = ?4, travel_m = ?5",
                (*key, min(each.departed_s, latest_s), return_s, each.travel_m),
            )
    keep_latest(database, "trips", TRIPS_KEPT)
    if charges and keep_latest(database, "charges", CHARGES_KEPT):
        database.execute(
            "DELETE FROM trips WHERE return_s < (SELECT end_s FROM charges ORDER BY rowid LIMIT 1)"
        )


def add_ways(database: sqlite3.Connection, ways: Mapping[tuple[str, int], HeardWay]) -> None:
    for key, way in ways.items():
        corners_m = [(round(x, 1), round(y, 1)) for x, y in way.corners_m()]
        text = json.dumps(corners_m, separators=(",", ":"))
        database.execute("INSERT INTO ways VALUES (?, ?, ?)", (*key, text))
        keep_latest(database, "ways", WAYS_KEPT)


def drop_old_orders(database: sqlite3.Connection, vehicle: str, order_id: int) -> None:
    """A few at a time: a file of version 1 has them all, and the planner must not stand still."""
    database.execute(
        "DELETE FROM orders WHERE rowid IN (SELECT rowid FROM orders"
        " WHERE vehicle = ? AND order_id <= ? AND closed LIMIT ?)",
        (vehicle, order_id - ORDERS_KEPT, ORDERS_DROPPED_AT_ONCE),
    )


def keep_latest(database: sqlite3.Connection, table: str, rows: int) -> int:
    """Returns how many were dropped."""
    last = f"(SELECT max(rowid) FROM {table})"
    return database.execute(f"DELETE FROM {table} WHERE rowid <= {last} - ?", (rows,)).rowcount


def charges_of(database: sqlite3.Connection, node: str, most: int) -> list[ChargeRow]:
    """The latest, oldest first."""
    query = "SELECT * FROM charges WHERE node = ? ORDER BY rowid DESC LIMIT ?"
    return [*map(ChargeRow._make, database.execute(query, (node, most)))][::-1]


def cold_visits(database: sqlite3.Connection) -> int:
    [(count,)] = database.execute("SELECT count(*) FROM charges WHERE reason = 'too_cold'")
    return int(count)


def past_trips(database: sqlite3.Connection, ledger: Ledger, duration_s: float) -> PastTrips:
    """What the vehicles said that they did; on real hardware there is no other witness.

    Stops at nodes that have left the table, and vehicles that have left the fleet, are left out.
    """
    scenario, began_s, index = ledger.scenario, ledger.began_s, ledger.scenario.field.index
    ways = {(v, n): json.loads(text) for v, n, text in database.execute("SELECT * FROM ways")}
    charges_on = defaultdict[tuple[str, int | None], list[ChargeRow]](list)
    for row in database.execute("SELECT * FROM charges WHERE sent_j > 0 ORDER BY rowid"):
        if row[2] in index:
            charges_on[row[:2]].append(ChargeRow._make(row))
    found, is_out, names = [], {}, scenario.fleet.names
    for vehicle, order_id, depart_s, return_s, travel_m in database.execute(
        "SELECT * FROM trips ORDER BY vehicle, order_id"
    ):
        if vehicle not in names:
            continue
        charges, stops = tuple(charges_on[vehicle, order_id]), []
        power_w = scenario.vehicle(vehicle).charge_power_w
        # A clock that jumped in mid-trip must not make its times run backwards.
        at_s = depart_s = max(min([depart_s, *(c.start_s for c in charges)]) - began_s, 0.0)
        for c in charges:
            # A charger that is stronger than the scenario says must not seem to stay longer.
            send_j = max(min(c.sent_j, power_w * (c.end_s - c.start_s)), 0.0)
            stops.append(Stop.sending(c.node, max(c.start_s - began_s, at_s), send_j, power_w))
            at_s = stops[-1].leave_s
        is_out[vehicle] = return_s is None
        back_s = at_s if return_s is None else max(return_s - began_s, at_s)
        trip = Trip(vehicle, depart_s, back_s, tuple(stops))
        if return_s is None:
            with suppress(ValueError):  # A zone may since have shut its last stop off.
                trip = cut_short(scenario, vehicle, depart_s, trip.stops)
        way_m, present = ways.get((vehicle, order_id)), ledger.assignments.get(vehicle)
        if present and present.order.order_id == order_id and (way := ledger.ways.get(vehicle)):
            way_m, travel_m = way.corners_m(), way.length_m
        found.append((trip, travel_m, charges, way_m and [(x, y) for x, y in way_m]))
    found.sort(key=lambda each: each[0].depart_s)
    trips, trip_m, rows, ways_m = zip(*found, strict=True) if found else ((), (), (), ())
    unfinished = tuple(vehicle for vehicle in is_out if is_out[vehicle])
    log = TripLog(duration_s=max(duration_s, 0.0), trips=trips, unfinished=unfinished)
    return PastTrips(log, trip_m, rows, ways_m)
