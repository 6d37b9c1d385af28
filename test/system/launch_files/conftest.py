from wrsn_controller.launching import network


def pytest_runtest_teardown():
    """A launch claims its namespace for as long as its process lives, which here is pytest's."""
    while network._domain_locks:
        network._domain_locks.pop().close()
