"""When growth gives way to another way to the answer. All times are modelled seconds."""

from qcsupanova.adaptive import Limits
from qcsupanova.fitted import Constants


def is_too_slow(spent: float, outlook: float, other_way: float, constants: Constants) -> bool:
    """Growth may spend a share of the `other_way` freely, and goes on while its `outlook` is well below that."""
    return spent > constants.route.free_share * other_way and outlook > constants.route.worthwhile_share * other_way


def is_in_time(seconds: float, limits: Limits, constants: Constants) -> bool:
    return seconds <= constants.route.assumed_cores * limits.seconds
