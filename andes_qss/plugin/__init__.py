"""The only code that hooks into ANDES."""


def install() -> None:
    """Register the QSS methods with ANDES. A second call does nothing."""
    from andes_qss.plugin import patches

    patches.apply()
