"""`wrsn import-log`."""

import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from wrsn_common.errors import InputError

NODES_SHOWN = 20


def command(
    log: Annotated[Path, typer.Argument(help="CSV with time, node, and a voltage or a charge.")],
    scenario: Annotated[Path, typer.Argument(help="The one that the base will run.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The base's folder, new or not.")],
    drains_only: Annotated[
        bool, typer.Option("--drains-only", help="Learn no levels, as after new batteries.")
    ] = False,
) -> None:
    """Learn each node's drain and level from past reports, before the base starts."""
    from wrsn_planner.base.log_import import learn, store_lessons
    from wrsn_planner.control.channel import ControlClient
    from wrsn_planner.dispatch.ledger import Ledger
    from wrsn_planner.dispatch.troubles import name_some
    from wrsn_planner.inputs.logs.past_reports import read_past_reports
    from wrsn_planner.inputs.remarks import Remarks
    from wrsn_planner.inputs.scenario import load_scenario
    from wrsn_planner.reporting import units
    from wrsn_planner.runs.folder import prepare_run_folder
    from wrsn_planner.store.location import STORE_NAME

    if ControlClient(out).is_listening():
        raise InputError(f"--out: a base is running in {out}; stop it first")
    site, remarks, now_s = load_scenario(scenario), Remarks(), time.time()
    zone = ZoneInfo(site.hours.timezone) if site.hours else None
    past = read_past_reports(log, site.field, zone, remarks)
    remarks.show()
    if not (out / STORE_NAME).exists():
        # A trial first, so that a useless log leaves no folder behind.
        lessons, refused = learn(Ledger(site, now_s), past, now_s, drains_only)
        if not lessons:
            raise InputError(f"{log}: no row can be used: {refused[0]}")
        prepare_run_folder(out, site)
    lessons, refused = store_lessons(out / STORE_NAME, site, past, now_s, drains_only)

    by_code = defaultdict(list)
    for refusal in refused:
        by_code[refusal.code].append(refusal)
    for alike in by_code.values():
        rows, first = units.count(len(alike), "row"), units.printable(str(alike[0]))
        print(f"warning: {rows} not used; for example, {first}", file=sys.stderr)
    if empty := [lesson.node for lesson in lessons if not lesson.share]:
        text = f"by the log, {units.printable(name_some(empty))} will have run out by now"
        print(f"warning: {text}; see --drains-only", file=sys.stderr)
    reports = units.count(sum(lesson.reports for lesson in lessons), "report")
    print(f"{reports} of {len(lessons):,} of {units.count(len(site.field), 'node')} are in {out}")
    lessons.sort(key=lambda each: -abs(each.power_w - each.table_power_w))
    for each in lessons[:NODES_SHOWN]:
        print(
            f"  {units.printable(each.node)}: drains {1000 * each.power_w:.3g} mW (the table says"
            f" {1000 * each.table_power_w:.3g}), and is at {units.percent(each.share)}"
        )
    if lessons[NODES_SHOWN:]:
        print(f"  The other {len(lessons) - NODES_SHOWN:,} drain nearer to what the table says.")
