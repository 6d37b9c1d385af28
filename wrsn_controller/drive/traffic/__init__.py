"""Where a vehicle may drive among others: claims, right of way and detours."""
