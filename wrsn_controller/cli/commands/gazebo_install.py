"""`wrsn gazebo-install`."""

from wrsn_controller.sim.gazebo.conda import CondaGazebo


def command() -> None:
    """Install Gazebo Harmonic from conda-forge with micromamba, and print the path of its `gz`.

    It takes 3.5 GB in ~/.cache/wrsn/gazebo, or in the folder that WRSN_GAZEBO_DIR names.
    """
    gazebo = CondaGazebo.of_user()
    gazebo.install()
    print(gazebo.program)
