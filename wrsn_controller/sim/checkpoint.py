"""The world on disk, so that a restarted simulator carries on where it was."""

from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from wrsn_common.database import DatabaseFormat
from wrsn_common.errors import InputError
from wrsn_controller.sim.world import Member, World
from wrsn_planner.model.plan import Trip
from wrsn_planner.model.trip_log import Trace

APPLICATION_ID = 0x57525357
SCHEMA = """
CREATE TABLE world (
    one INTEGER PRIMARY KEY, epoch_s REAL, time_s REAL, node_energy_j BLOB, members BLOB
);
CREATE TABLE trips (json BLOB NOT NULL)
"""
MEMBERS = TypeAdapter(dict[str, Member])
TRIP = TypeAdapter(tuple[Trip, Trace])


class Checkpoint:
    def __init__(self, path: Path) -> None:
        self._database = DatabaseFormat(APPLICATION_ID, SCHEMA).open(path, survive_power_loss=False)
        self._path = path
        self._trips_saved = 0

    def restore(self, world: World) -> float | None:
        """Returns the clock time at which the world began, or None if nothing was saved."""
        row = self._database.execute("SELECT * FROM world").fetchone()
        if row is None:
            return None
        _, epoch_s, time_s, node_energy_j, members = row
        if len(node_energy_j) != world.nodes.energy_j.nbytes:
            raise InputError(f"{self._path}: this is a simulation of another field; remove it")
        world.nodes.restore(time_s, np.frombuffer(node_energy_j))
        world.members = MEMBERS.validate_json(members)
        # To a controller, the simulator's restart is a power cut of its drive and its charger.
        for member in world.members.values():
            member.body.charger.switch(False)
            member.body.command(0.0, 0.0)
        trips = self._database.execute("SELECT json FROM trips ORDER BY rowid")
        seen = [TRIP.validate_json(text) for (text,) in trips]
        world.trips, world.traces = [trip for trip, _ in seen], [trace for _, trace in seen]
        self._trips_saved = len(world.trips)
        return float(epoch_s)

    def save(self, world: World, epoch_s: float) -> None:
        row = (
            epoch_s,
            world.time_s,
            world.nodes.energy_j.tobytes(),
            MEMBERS.dump_json(world.members),
        )
        news = zip(world.trips[self._trips_saved :], world.traces[self._trips_saved :], strict=True)
        trips = [(TRIP.dump_json(each),) for each in news]
        with self._database as database:
            database.execute("REPLACE INTO world VALUES (1, ?, ?, ?, ?)", row)
            database.executemany("INSERT INTO trips VALUES (?)", trips)
        self._trips_saved = len(world.trips)
