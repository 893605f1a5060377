"""The failures that reach a user as a message, never as a traceback."""


class FronthaulError(Exception):
    """A run could not go on. The text names the place, the cause and the way out."""


class InputError(FronthaulError):
    """Something that the user gave is wrong: a scenario, a file or a flag."""


class StopRun(Exception):
    """Raised by an observer to end a run that has no end of its own, as Ctrl-C would."""


class PeerError(Exception):
    """The other end sent something unusable. A node counts these and carries on."""
