"""The one exception that andes-qss raises for bad input."""


class QSSError(ValueError):
    """Bad input or an unusable set-up. The message names the cause and the cure."""
