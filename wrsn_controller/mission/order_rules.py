"""Which orders a vehicle takes, after VDA 5050."""

from wrsn_common.messages import Order, OrderStop
from wrsn_common.order_versions import added_since
from wrsn_common.records import Point
from wrsn_common.wire import Refused

MAX_CLOCK_LEAD_S = 60.0
_UPDATABLE = {
    "update": True,
    "home_by_s": True,
    "closures": True,
    "surroundings": True,
    "stops": {"__all__": {"arrive_s", "expires_s", "withdrawn"}},
}


def check_new_order(order: Order, is_busy: bool, now_s: float) -> None:
    """Raises Refused if a trip must not begin."""
    if is_busy:
        raise Refused("busy", f"order {order.order_id} arrived while another was still under way")
    if order.issued_s > now_s + MAX_CLOCK_LEAD_S:
        lead_s = order.issued_s - now_s
        detail = f"order {order.order_id} is dated {lead_s:.0f} s ahead; are the clocks in step?"
        raise Refused("from_the_future", detail)
    if all(stop.expires_s <= now_s for stop in order.stops):
        raise Refused("expired", f"the leases of order {order.order_id} have all run out")


def updated(held: Order, held_version: int, order: Order, version: int) -> Order:
    """The held order after a resend or an update. Raises Refused.

    The joules of a version 1 order are only this vehicle's reading of its seconds. So they are
    not compared, and give way to those of version 2, as when the base is upgraded in mid-trip.
    The same goes for all else that only the newer of two versions can say.
    """
    name = f"order {order.order_id} update {order.update}"
    if (order.order_id, order.update) < (held.order_id, held.update):
        raise Refused("stale", f"{name} is older than order {held.order_id} update {held.update}")
    if version <= held_version:
        order = _with_newer_keys(order, version, held)
    else:
        held = _with_newer_keys(held, held_version, order)
    # A vehicle that is on a way round still needs the wider map when the closure is lifted.
    order = order.model_copy(update={"surroundings": order.surroundings or held.surroundings})
    if order.update == held.update and order != held:
        raise Refused("conflict", f"{name} has already arrived, with other content")
    if order.model_dump(exclude=_UPDATABLE) != held.model_dump(exclude=_UPDATABLE):  # type: ignore[arg-type]
        allowed = "may only move times, withdraw stops and change closures"
        raise Refused("conflict", f"{name} {allowed}, but does more")
    return order


def _with_newer_keys(order: Order, version: int, source: Order) -> Order:
    """What `version` could not say is taken from `source`."""
    if len(source.stops) != len(order.stops):
        return order
    stops = []
    for stop, other in zip(order.stops, source.stops, strict=True):
        newer = {key: getattr(other, key) for key in added_since(version, OrderStop)}
        # On tracks, version 1 spells the same paths home differently.
        if version == 1 and source.tracks and _places(stop) == _places(other):
            newer["path"] = other.path
        stops.append(stop.model_copy(update=newer))
    newer = {key: getattr(source, key) for key in added_since(version, Order)}
    return order.model_copy(update=newer | {"stops": tuple(stops)})


def _places(stop: OrderStop) -> list[Point]:
    return [waypoint.at_m for waypoint in stop.path]
