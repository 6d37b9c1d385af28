"""What past visits teach: which nodes keep failing, how often any does, and what taper costs."""

from dataclasses import dataclass, field

FAILURES_FORGIVEN = 2
"""The first failures may be the vehicle's. After that the node itself is suspect."""
FIRST_BACKOFF_S, BACKOFF_GROWTH, MAX_BACKOFF_S = 60.0, 4.0, 7 * 86_400.0
VISITS_REMEMBERED = 100
LEAST_TAPER_SCALE, MOST_TAPER_SCALE = 0.2, 4.0


@dataclass
class Visits:
    failures: dict[str, int] = field(default_factory=dict)
    """For each node, since it was last charged."""
    retry_s: dict[str, float] = field(default_factory=dict)
    """When to try again at nodes that keep failing."""
    failure_rate: float = 0.0
    taper_taken_s: float = 0.0
    taper_expected_s: float = 0.0

    @property
    def taper_scale(self) -> float:
        if not self.taper_expected_s:
            return 1.0
        scale = self.taper_taken_s / self.taper_expected_s
        return min(max(scale, LEAST_TAPER_SCALE), MOST_TAPER_SCALE)

    def forget(self, node: str) -> None:
        self.failures.pop(node, None)
        self.retry_s.pop(node, None)

    def end_waits(self, now_s: float) -> bool:
        """Returns whether any node may be tried again."""
        due = [node for node, retry_s in self.retry_s.items() if retry_s <= now_s]
        for node in due:
            del self.retry_s[node]
        return bool(due)

    def charged(self, node: str) -> None:
        self.failures.pop(node, None)
        self.failure_rate -= self.failure_rate / VISITS_REMEMBERED

    def failed(self, node: str) -> int:
        """Returns how many visits in a row have."""
        failures = self.failures[node] = self.failures.get(node, 0) + 1
        if failures == 1:
            self.failure_rate += (1 - self.failure_rate) / VISITS_REMEMBERED
        return failures

    def back_off(self, node: str, in_vain: int, now_s: float, life_s: float) -> None:
        """After this many visits in vain. `life_s` is what the node has left.

        It is tried less and less often, so that it does not tie up the fleet.
        """
        growth = BACKOFF_GROWTH ** min(in_vain - FAILURES_FORGIVEN - 1, 10)
        backoff_s = min(FIRST_BACKOFF_S * growth, MAX_BACKOFF_S)
        if life_s > 2 * FIRST_BACKOFF_S:
            backoff_s = min(backoff_s, life_s / 2)
        self.retry_s[node] = now_s + backoff_s

    def tapered(self, taken_s: float, expected_s: float) -> None:
        """Both are beyond the time that the charge would take at full power."""
        kept = 1 - 1 / VISITS_REMEMBERED
        # The model counts as one visit, so that the first real one does not decide alone.
        prior_s = 0.0 if self.taper_expected_s else expected_s
        taken_s = min(max(taken_s, 0.0), 2 * MOST_TAPER_SCALE * expected_s)
        self.taper_taken_s = kept * self.taper_taken_s + taken_s + prior_s
        self.taper_expected_s = kept * self.taper_expected_s + expected_s + prior_s
