"""`wrsn import-log`."""

import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError

NODES_SHOWN = 20


def command(
    log: Annotated[
        Path, typer.Argument(help="Times, with voltages or charges: CSV, xlsx or JSON.")
    ],
    scenario: Annotated[Path, typer.Argument(help="The one that the base will run.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The base's folder, new or not.")],
    drains_only: Annotated[
        bool, typer.Option("--drains-only", help="Learn no levels, as after new batteries.")
    ] = False,
    node: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]ID", help="The node that the log is of, or that it calls NAME."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=COLUMN",
            help="What a column holds, as in voltage_v=field3, or scaled: 'voltage_v=bat*0.01'.",
        ),
    ] = None,
    dates: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="The order of a date like 03/04/25.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="Of times that name none, such as Europe/Paris or UTC-5."
        ),
    ] = None,
) -> None:
    """Learn each node's drain and level from past reports, before the base starts."""
    from wrsn_planner.base.log_import import learn, store_lessons
    from wrsn_planner.control.channel import ControlClient
    from wrsn_planner.dispatch.ledger import Ledger
    from wrsn_planner.dispatch.troubles import name_some
    from wrsn_planner.inputs.logs.options import LogOptions, zone_named
    from wrsn_planner.inputs.logs.past_reports import read_past_reports
    from wrsn_planner.inputs.remarks import Remarks
    from wrsn_planner.inputs.scenario import load_scenario
    from wrsn_planner.reporting import units
    from wrsn_planner.runs.folder import prepare_run_folder
    from wrsn_planner.store.location import STORE_NAME

    if ControlClient(out).is_listening():
        raise InputError(f"--out: a base is running in {out}; stop it first")
    site, remarks, now_s = load_scenario(scenario), Remarks(), time.time()
    options = LogOptions.parse(site.field.ids, node or (), column or (), dates)
    zone = zone_named(timezone or (site.hours.timezone if site.hours else None))
    past = read_past_reports(log, site, zone, now_s, remarks, options)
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
    if stale := by_code.pop("stale", None):
        print(
            f"warning: {units.count(len(stale), 'row')} not used: {out} already knows their nodes"
            " from a later time; to start afresh, join the logs and import them into a new folder",
            file=sys.stderr,
        )
    for alike in by_code.values():
        rows, first = units.count(len(alike), "row"), units.printable(str(alike[0]))
        print(f"warning: {rows} not used; for example, {first}", file=sys.stderr)
    if not drains_only and (old := [lesson.node for lesson in lessons if lesson.is_outdated]):
        text = f"the readings of {units.printable(name_some(old))} ended long ago"
        print(f"note: {text}, so only drains are learnt from them", file=sys.stderr)
    if empty := [lesson.node for lesson in lessons if not lesson.share]:
        text = f"by the log, {units.printable(name_some(empty))} will have run out by now"
        print(f"warning: {text}; see --drains-only", file=sys.stderr)
    reports = units.count(sum(lesson.reports for lesson in lessons), "report")
    print(f"{reports} of {len(lessons):,} of {units.count(len(site.field), 'node')} are in {out}")
    lessons.sort(key=lambda each: -abs(each.power_w - each.table_power_w))
    for each in lessons[:NODES_SHOWN]:
        # A panel may give more than its node uses.
        drain_mw = 1000 * each.power_w if each.power_w > 0 else 0.0
        print(
            f"  {units.printable(each.node)}: drains {drain_mw:.3g} mW (the table says"
            f" {1000 * each.table_power_w:.3g}), and is at {units.percent(each.share)}"
        )
    if lessons[NODES_SHOWN:]:
        print(f"  The other {len(lessons) - NODES_SHOWN:,} drain nearer to what the table says.")
