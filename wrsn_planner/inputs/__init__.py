"""Users' files, read into the model."""
