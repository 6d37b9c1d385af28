"""Which orders a vehicle takes, after VDA 5050."""

from wrsn_common.messages import Order, OrderStop
from wrsn_common.records import Point
from wrsn_common.wire import Refused

MAX_CLOCK_LEAD_S = 60.0
_UPDATABLE = {
    "update": True,
    "home_by_s": True,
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
    The same goes for all else that only version 2 can say.
    """
    name = f"order {order.order_id} update {order.update}"
    if (order.order_id, order.update) < (held.order_id, held.update):
        raise Refused("stale", f"{name} is older than order {held.order_id} update {held.update}")
    if version == 1:
        order = _with_version_2_of(held, order)
    elif held_version == 1:
        held = _with_version_2_of(order, held)
    if order.update == held.update and order != held:
        raise Refused("conflict", f"{name} has already arrived, with other content")
    if order.model_dump(exclude=_UPDATABLE) != held.model_dump(exclude=_UPDATABLE):  # type: ignore[arg-type]
        raise Refused("conflict", f"{name} may only move times and withdraw stops, but does more")
    return order


def _with_version_2_of(source: Order, order: Order) -> Order:
    if len(source.stops) != len(order.stops):
        return order
    pairs = zip(order.stops, source.stops, strict=True)
    stops = tuple(
        stop.model_copy(
            update={
                "send_j": other.send_j,
                "start_share": other.start_share,
                # On tracks, the versions spell the same paths home differently.
                "path": other.path
                if source.tracks and _places(stop) == _places(other)
                else stop.path,
            }
        )
        for stop, other in pairs
    )
    newer = {"home_by_s": source.home_by_s, "tracks": source.tracks, "zones": source.zones}
    return order.model_copy(update=newer | {"stops": stops})


def _places(stop: OrderStop) -> list[Point]:
    return [waypoint.at_m for waypoint in stop.path]
