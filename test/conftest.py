import gc
import os
import socket
from contextlib import suppress

import pytest
from hypothesis import settings

from wrsn_controller.launching.network import loopback_environment

collect_ignore = ["harmonic"]
"""They need Gazebo, and run only when named: `make test-gazebo`."""


def free_domain(lock):
    """One of its own, so that no two workers or test runs on one computer hear each other."""
    # Not from the first, where a user's own fleet is most likely to be.
    for step in range(100):
        domain = 1 + (os.getpid() + step) % 100
        with suppress(OSError):
            lock.bind(f"\0wrsn-tests-{domain}")
            return domain
    raise RuntimeError("a hundred test processes already hold a ROS domain each")


DOMAIN_LOCK = socket.socket(socket.AF_UNIX)
os.environ.update(loopback_environment())
os.environ["ROS_DOMAIN_ID"] = str(free_domain(DOMAIN_LOCK))

# Simulations make many objects and little garbage.
gc.set_threshold(10_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "policy_fails: the test expects a policy to fail")


def pytest_collection_finish():
    """The collector need not walk through all the modules and tests again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def no_policy_fails_unseen(request, caplog):
    """A safe policy takes the place of one that fails, which would hide a bug from its test."""
    yield
    if not request.node.get_closest_marker("policy_fails"):
        records = caplog.get_records("call")
        assert not [r.getMessage() for r in records if r.name.endswith("scheduling.guarded")]
