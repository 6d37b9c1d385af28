"""Serves both colcon (ament_python) and pip."""

from glob import glob

from setuptools import find_packages, setup

PACKAGE = "wrsn_controller"
NODES = ("planner", "monitor", "controller")
MESSAGES = ("std-msgs", "std-srvs", "geometry-msgs", "nav-msgs", "sensor-msgs")
DISPLAY_MESSAGES = ("diagnostic-msgs", "visualization-msgs")

# Jazzy. Unpinned, pip takes a later distribution.
ROS = ["ros-rclpy[fastrtps]==7.1.6", *(f"ros-{n}==5.3.6" for n in MESSAGES + DISPLAY_MESSAGES)]
PLANNER = [
    "numba>=0.60",
    # numba imports it if it is there, and crashes on an older one, such as Ubuntu 24.04's.
    "coverage>=7.6.1",
    "scipy>=1.11",
    "shapely>=2.0",
    "pyproj>=3.6",
    "pyogrio>=0.10",
    "rasterio>=1.4",
    "contourpy>=1.3",
    "openpyxl>=3.1",
    "defusedxml>=0.7",
    "flask>=2.2",
    "waitress>=2.1.2",
    "prometheus-client>=0.16",
]
BASE = ["apprise>=1.7"]
PLOTS = ["matplotlib>=3.6"]
TEST = ["pytest>=7.4", "hypothesis>=6.100", "jsonschema>=4", "playwright>=1.45", "vrplib>=1.4"]
LINT = ["ruff", "mypy", "types-PyYAML", "types-pyserial"]

setup(
    name=PACKAGE,
    version="0.1.0",
    description="Planner and ROS 2 vehicle controllers that keep wireless sensors charged",
    maintainer="the project's maintainers",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["wrsn_*"]),
    package_data={"": ["py.typed", "data/*", "profiles/*", "static/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
        (f"share/{PACKAGE}/deploy", glob("deploy/*.*")),
        (f"share/{PACKAGE}/schemas", glob("schemas/*.json")),
    ],
    install_requires=[
        "numpy>=1.26",
        "pydantic>=2.7,<3",
        "PyYAML>=6",
        "pyserial>=3.5",
        # Its patch releases change how frames are handled.
        "pymodbus==3.16.3",
        "transitions>=0.9.2",
        "paho-mqtt>=2.0",
        "typer>=0.16",
        "rich>=13",
        # Small images have no time zones of their own.
        "tzdata",
    ],
    extras_require={
        "ros": ROS,
        "planner": PLANNER,
        "base": PLANNER + BASE,
        "plots": PLOTS,
        "all": ROS + PLANNER + BASE + PLOTS,
        "test": TEST,
        "dev": [*TEST, *LINT, "pytest-xdist>=3.2"],
        "benchmark": ["pyvrp==0.14.*", "vrplib>=1.4"],
    },
    entry_points={
        "console_scripts": [
            "wrsn = wrsn_controller.cli.main:main",
            *(f"{node}_node = wrsn_controller.cli.executables:{node}" for node in NODES),
        ]
    },
    zip_safe=False,
)
