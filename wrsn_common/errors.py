"""The errors that mean "the user can fix this"."""


class InputError(Exception):
    """Bad input. The message names the file, the field and the cause; commands exit with 2."""

    exit_status = 2


class DamagedFile(InputError):
    """One of our own files no longer holds what was written to it."""


class NoRoom(InputError):
    """The disk is full. That may pass, so commands exit with 1, and systemd tries again."""

    exit_status = 1
