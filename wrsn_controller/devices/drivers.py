"""The drivers by name. An entry point in `wrsn.drivers` gives a subclass of `DriverSettings`."""

from pydantic import AliasChoices, ConfigDict, Field, field_validator

from wrsn_common.plugins import Plugins
from wrsn_controller.devices.interfaces import DriverSettings

DRIVERS = Plugins("wrsn.drivers", {"profile": f"{__package__}.profile_driver:ProfileSettings"})


def load_driver(name: str) -> type[DriverSettings]:
    """Raises ValueError with the cause."""
    point = DRIVERS.find(name)
    try:
        driver = point.load()
    except Exception as error:
        raise ValueError(f"'{name}' cannot be loaded from {point.value}: {error!r}") from None
    if not (isinstance(driver, type) and issubclass(driver, DriverSettings)):
        raise ValueError(f"'{name}' is {point.value}, which is not a subclass of DriverSettings")
    return driver


class DriverChoice(DriverSettings):
    """A device's section, read only for its driver. The other keys are for that driver to check."""

    model_config = ConfigDict(extra="allow", validate_default=True)

    driver: str = Field("profile", validation_alias=AliasChoices("driver", "Driver", "DRIVER"))

    @field_validator("driver")
    @classmethod
    def _can_be_loaded(cls, name: str) -> str:
        load_driver(name)
        return name
