"""Where, in a run's folder, simulated hardware keeps its ports and its state."""

from pathlib import Path

LIVE_FOLDER = "live"


def port_path(folder: Path, vehicle: str, device: str) -> Path:
    return folder / LIVE_FOLDER / f"{vehicle}.{device}.port"
