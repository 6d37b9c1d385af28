"""Running trials on several cores, with progress on standard error."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from contextlib import closing

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from wrsn_common.cores import usable_cores
from wrsn_planner.experiments.outcome import RunFigures, Trial, run_trial
from wrsn_planner.experiments.pool import worker_pool


def run_trials(
    trials: Sequence[Trial],
    workers: int | None,
    on_outcome: Callable[[int, RunFigures], None],
    done_before: int = 0,
) -> None:
    """`on_outcome` gets each trial's index and outcome, in the order in which they finish."""
    console, total = Console(stderr=True), done_before + len(trials)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with bar, closing(_outcomes(trials, min(workers or usable_cores(), len(trials)))) as outcomes:
        task = bar.add_task("Simulating", total=total, completed=done_before)
        for done, (at, outcome) in enumerate(outcomes, done_before + 1):
            on_outcome(at, outcome)
            bar.advance(task)
            if bar.disable:
                console.out(f"{done}/{total} {trials[at].policy}", highlight=False)


def _outcomes(
    trials: Sequence[Trial], workers: int
) -> Generator[tuple[int, RunFigures], None, None]:
    if workers <= 1:
        yield from enumerate(map(run_trial, trials))
        return
    with worker_pool(workers) as pool:
        futures = {pool.submit(run_trial, trial): at for at, trial in enumerate(trials)}
        for future in as_completed(futures):
            yield futures[future], future.result()
