"""The one error that users are meant to see."""


class VitalbandError(Exception):
    """Something the user can mend. The message names the cause and the fix."""
