"""The one exception that is shown to users."""


class VitalbandError(Exception):
    """A problem that the user can fix. The message gives the cause and the fix."""
