"""The only code that hooks into ANDES."""


def install() -> None:
    """Register the QSS methods with ANDES."""
