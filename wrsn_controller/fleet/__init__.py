"""Released import paths. The code is in `wrsn_controller.launching`."""
