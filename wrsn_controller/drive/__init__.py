"""Travel, docking, and keeping clear of other vehicles."""
