"""The only code that hooks into ANDES."""

# First, because the start-up hook imports `patches` from inside this import and needs whole modules there.
import andes  # noqa: F401
