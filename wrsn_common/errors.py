"""The one error that means "the user can fix this"."""


class InputError(Exception):
    """Bad input. The message names the file, the field and the cause; commands exit with 2."""
