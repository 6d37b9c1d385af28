"""Each process's ROS arguments: the user's, after those that put a fleet in its namespace."""

from collections.abc import Iterable
from dataclasses import dataclass

from wrsn_common.errors import InputError
from wrsn_controller.launching.ros_arguments import FLAG, RosArguments, join_names
from wrsn_controller.sim.gazebo.topics import GNSS_TOPICS
from wrsn_controller.sim.turns import PLANNER, PROGRESS_TOPIC, turn_topic

CONTROLLER = "controller"
FLEET_TOPICS = ("/claims", "/diagnostics")
"""Written from the root in the code, and moved into the fleet's namespace."""
SIMULATION_TOPICS = ("/clock", "/tf")
"""The same for a simulated fleet. Those of a real vehicle belong to its own system."""
DRIVE_TOPICS = ("cmd_vel", "odom")


@dataclass(frozen=True)
class Wiring:
    given: RosArguments
    namespace: str
    """The fleet's. Each vehicle has its own below it."""
    vehicles: tuple[str, ...] = ()
    is_simulation: bool = False

    def __post_init__(self) -> None:
        for leaf in DRIVE_TOPICS:
            topics = [self._topic_of(vehicle, leaf) for vehicle in self.vehicles]
            if len(set(topics)) < len(topics):
                raise InputError(
                    f"{FLAG}: several vehicles would share one {leaf}; remap it to a relative"
                    f" name, or one vehicle's at a time, as {self.of(self.vehicles[0])}/{leaf}:=..."
                )

    @classmethod
    def for_fleet(cls, words: Iterable[str], simulated: tuple[str, ...] = ()) -> "Wiring":
        given = RosArguments.parse(words)
        return cls(given, given.namespace, simulated, is_simulation=bool(simulated))

    @classmethod
    def for_vehicle(cls, words: Iterable[str], name: str) -> "Wiring":
        """A robot's launch file often has pushed the robot's name, which must not come twice."""
        given = RosArguments.parse(words)
        return cls(given, given.namespace.removesuffix(f"/{name}") or "/", (name,))

    def of(self, vehicle: str) -> str:
        return join_names(self.namespace, vehicle)

    def station(self, node: str) -> tuple[str, ...]:
        return self._arguments(self.namespace, node, self._turn_topics(PLANNER))

    def controller(self, vehicle: str) -> tuple[str, ...]:
        return self._arguments(self.of(vehicle), CONTROLLER, self._turn_topics(vehicle))

    def simulator(self) -> tuple[str, ...]:
        """It plays each vehicle's drive, and so follows the controllers' remappings."""
        topics = self._turn_topics(PLANNER, *self.vehicles)
        for vehicle in self.vehicles:
            for leaf in (*DRIVE_TOPICS, "state"):
                topics[join_names(self.of(vehicle), leaf)] = self._topic_of(vehicle, leaf)
        return self._arguments(self.namespace, "simulator", topics)

    def bridge(self) -> tuple[str, ...]:
        """The same for Gazebo's bridge, whose file names each topic from the root."""
        topics: dict[str, str] = {}
        for vehicle in self.vehicles:
            topics |= {f"/{vehicle}/{leaf}": self._topic_of(vehicle, leaf) for leaf in DRIVE_TOPICS}
            for leaf in ("drive_enabled", *GNSS_TOPICS):
                topics[f"/{vehicle}/{leaf}"] = f"{self.of(vehicle)}/{leaf}"
        return self._arguments(self.namespace, "ros_gz_bridge", topics)

    def _topic_of(self, vehicle: str, leaf: str) -> str:
        namespace = self.of(vehicle)
        return self.given.remapped(namespace, CONTROLLER, leaf) or join_names(namespace, leaf)

    def _turn_topics(self, *participants: str) -> dict[str, str]:
        topics = (PROGRESS_TOPIC, *map(turn_topic, participants)) if self.is_simulation else ()
        return {topic: join_names(self.namespace, topic) for topic in topics}

    def _arguments(self, namespace: str, node: str, topics: dict[str, str]) -> tuple[str, ...]:
        for topic in FLEET_TOPICS + (SIMULATION_TOPICS if self.is_simulation else ()):
            # ROS applies one rule to a name, so a rule for the moved name is followed here.
            moved = join_names(self.namespace, topic)
            chosen = (self.given.remapped(namespace, node, name) for name in (topic, moved))
            topics[topic] = next(filter(None, chosen), moved)
        rules = [f"__ns:={namespace}"]
        # Mapping a name to itself keeps a user's rule from moving only one end of its topic.
        rules += [f"{old}:={new}" for old, new in topics.items() if old != new or self.given.rules]
        return (FLAG, *(word for rule in rules for word in ("-r", rule)), *self.given.words)
