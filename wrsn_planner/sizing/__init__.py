"""Which fleet a site needs: `wrsn size` and `vehicles: auto`."""
