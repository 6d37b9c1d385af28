"""Keeping a simulated fleet's DDS traffic on loopback."""

from pathlib import Path

LOOPBACK_PROFILE = Path(__file__).parent / "data" / "loopback.xml"


def loopback_environment() -> dict[str, str]:
    return {
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(LOOPBACK_PROFILE),
        # Any other range makes the middleware add transports of its own to the profile's.
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_STATIC_PEERS": "",
    }
