import os

from hypothesis import settings

from wrsn_controller.fleet.network import loopback_environment

os.environ.update(loopback_environment())
# A domain of its own, so that two test runs on one computer do not hear each other.
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
