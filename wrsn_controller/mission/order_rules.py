"""Which orders a vehicle takes, after VDA 5050."""

from wrsn_common.messages import Order
from wrsn_common.wire import Refused

MAX_CLOCK_LEAD_S = 60.0
_UPDATABLE = {"update": True, "stops": {"__all__": {"arrive_s", "expires_s", "withdrawn"}}}


def is_news(order: Order, held: Order | None, is_busy: bool, now_s: float) -> bool:
    """False for an identical resend. Raises Refused for what must not be taken."""
    if held is None or order.order_id > held.order_id:
        if is_busy:
            raise Refused("busy", f"order {order.order_id} came before the last one was done")
        if order.issued_s > now_s + MAX_CLOCK_LEAD_S:
            lead_s = order.issued_s - now_s
            raise Refused("from_the_future", f"by {lead_s:.0f} s; are the clocks in step?")
        if all(stop.expires_s <= now_s for stop in order.stops):
            raise Refused("expired", f"every stop of order {order.order_id} is past its time")
        return True
    name = f"order {order.order_id} update {order.update}"
    if (order.order_id, order.update) < (held.order_id, held.update):
        raise Refused("stale", f"{name} is older than order {held.order_id} update {held.update}")
    if order == held:
        return False
    if order.update == held.update:
        raise Refused("conflict", f"{name} differs from the one with the same numbers")
    if order.model_dump(exclude=_UPDATABLE) != held.model_dump(exclude=_UPDATABLE):  # type: ignore[arg-type]
        raise Refused("conflict", f"{name} does more than move times and withdraw stops")
    return True
