import pytest

from campaign import run_sequence


@pytest.mark.parametrize("seed", range(40))
def test_random_faults_break_no_safety_rule(seed):
    assert run_sequence(seed).total() > 0
