"""Base and vehicles are upgraded one at a time, so an order may travel in an older version.

Both ends work with the newest, and translate here. An older version is the newest without the
keys that were added since.
"""

from functools import cache
from typing import Any, Literal

from pydantic import create_model

from wrsn_common.messages import Order, OrderStop
from wrsn_common.records import Record
from wrsn_common.wire import decode, validate, version_of

ORDER_VERSIONS = (1, 2, 3)
_ADDED_IN: dict[type[Record], dict[str, int]] = {
    Order: dict.fromkeys(("home_by_s", "tracks", "zones"), 2)
    | dict.fromkeys(("closures", "surroundings", "docks", "heights"), 3),
    OrderStop: {"send_j": 2, "start_share": 2, "max_power_w": 3},
}


def added_since(version: int, kind: type[Record]) -> set[str]:
    """The keys of an order, or of a stop, that this version lacks."""
    return {key for key, added in _ADDED_IN[kind].items() if added > version}


@cache
def wire_form(version: int) -> type[Record]:
    """An order exactly as that version has it."""

    def form(kind: type[Record], **changed: Any) -> Any:
        fields: dict[str, Any] = {key: (f.annotation, f) for key, f in kind.model_fields.items()}
        lacking = added_since(version, kind)
        kept = {key: field for key, field in (fields | changed).items() if key not in lacking}
        return create_model(kind.__name__, __base__=Record, **kept)

    stop = form(OrderStop)
    stops = tuple[stop, ...], Order.model_fields["stops"]  # type: ignore[valid-type]
    order: type[Record] = form(Order, version=(Literal[version], version), stops=stops)
    return order


def in_version(order: Order, version: int) -> Any:
    """Returns a `wire_form(version)`."""
    if version == order.version:
        return order
    lacking: dict[str, Any] = dict.fromkeys(added_since(version, Order), True)
    content = order.model_dump(
        exclude=lacking | {"stops": {"__all__": added_since(version, OrderStop)}}
    )
    if order.tracks and "tracks" in lacking:
        waypoints = (waypoint for stop in content["stops"] for waypoint in stop["path"])
        for number, waypoint in enumerate(waypoints, 1):
            waypoint["home_via_m"] = order.corners_home(number)
    return wire_form(version).model_validate(content | {"version": version})


def decode_order(text: str, charge_power_w: float, key: bytes | None = None) -> Order:
    """An order of any version, as the newest. Raises Refused."""
    version = version_of(text, key)
    if version == ORDER_VERSIONS[-1]:
        return decode(text, Order)
    content = decode(text, wire_form(version)).model_dump(exclude={"version"})
    for stop in content["stops"]:
        # Version 1 gives a charge as seconds at the vehicle's rated power.
        stop.setdefault("send_j", stop["charge_s"] * charge_power_w)
    return validate(content, Order)
