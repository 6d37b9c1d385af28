"""One node's past, for its chart on the live page."""

import math

import numpy as np

from wrsn_planner.control.questions import NodeDetail, NodeRow, PastCharge
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.wording import reason_words
from wrsn_planner.store import archive, level_log
from wrsn_planner.store.database import Store

CHARGES_SHOWN = 200


def node_detail(store: Store, ledger: Ledger, present: NodeRow, now_s: float) -> NodeDetail:
    node, field, began_s = present.id, ledger.scenario.field, ledger.began_s
    row = field.index[node]
    [(time_s, samples)] = level_log.read(store.database, store.slots((node,)).tolist())
    charges = archive.charges_of(store.database, node, CHARGES_SHOWN)
    time_s, share, doubt = time_s - began_s, samples["share"], samples["doubt"].astype(float)
    estimates = [*zip(time_s.tolist(), _plain(share), _plain(doubt), strict=True)]
    # A node is lowest as its charge begins, which samples would miss.
    for charge in charges:
        for at_s, level in ((charge.start_s, charge.before), (charge.end_s, charge.after)):
            if level is not None and at_s < now_s:
                near = float(np.interp(at_s - began_s, time_s, doubt)) if len(doubt) else 0.0
                estimates.append((at_s - began_s, round(level, 4), round(near, 4)))
    latest = [
        (at_s - began_s, round(value, 4)) for at_s, value in ledger.nodes.estimator.readings(row)
    ]
    read_s = (time_s - samples["age_s"]).round()
    is_older = read_s < (latest[0][0] - 1 if latest else math.inf)
    older = dict(zip(read_s[is_older].tolist(), _plain(samples["reading"][is_older]), strict=True))
    return NodeDetail(
        time_s=now_s - began_s,
        node=present,
        capacity_j=float(field.capacity_j[row]),
        table_power_w=float(field.power_w[row]),
        estimates=(*sorted(estimates), (now_s - began_s, present.share, present.doubt)),
        reports=(*sorted(older.items()), *latest),
        charges=tuple(
            PastCharge.model_validate(
                {key: getattr(charge, key) for key in PastCharge.model_fields}
                | {"start_s": charge.start_s - began_s, "end_s": charge.end_s - began_s}
                | {"reason": reason_words(charge.reason)}
            )
            for charge in charges
        ),
        misreadings=ledger.troubles.misreadings(present.id),
    )


def _plain(shares: np.ndarray) -> list[float]:
    return list(shares.astype(float).round(4).tolist())
