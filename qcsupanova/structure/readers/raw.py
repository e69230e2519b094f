"""What a reader hands on: only what the input states, with nothing perceived."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qcsupanova.errors import InputError

MAX_ATOMS = 2_000_000
_CHARGE_TOLERANCE = 0.05


class Residue(NamedTuple):
    chain: str
    number: str
    name: str


class Statement(NamedTuple):
    """Something that an input says of the total charge or spin, and where.

    `what` is "charge", "multiplicity", "spin" for a number that may be 2S or 2S+1, "sign" for a charge of
    unknown size, or "hint" for a number that is the charge only if the bonds agree. `value` is None if it cannot be
    made out. What is not firm, as a word in a title, yields to what is.
    """

    what: str
    value: int | None
    source: str
    is_firm: bool = True

    @property
    def is_plain(self) -> bool:
        """Whether it says only "neutral" or "singlet"."""
        return (self.what, self.value) in (("charge", 0), ("multiplicity", 1))


@dataclass(frozen=True, eq=False)
class RawStructure:
    """Atoms, with coordinates in bohr. `None` means that the input does not say.

    Without `bonds`, they are found from distances. With `bond_orders` (Kekulé; 0 for a dative bond) the
    Lewis structure is taken as stated, and missing `formal_charges` and `unpaired` count as zero. Without
    `bond_orders`, orders, charges and radical centres are all perceived.
    """

    name: str
    numbers: np.ndarray
    coordinates: np.ndarray
    charge: int | None = None
    multiplicity: int | None = None
    bonds: np.ndarray | None = None
    bond_orders: np.ndarray | None = None
    formal_charges: np.ndarray | None = None
    unpaired: np.ndarray | None = None
    is_drawing: bool = False
    has_stated_unit: bool = False  # in so many words, so that the distances cast no doubt on it
    wedges: np.ndarray | None = None  # MDL's code for each bond, from its first atom: 1 up, 6 down, 3 or 4 either
    atom_names: tuple[str, ...] | None = None
    residues: tuple[Residue, ...] | None = None  # one for each atom
    fragments: list[list[int]] | None = None
    fragment_charges: dict[int, int] | None = None  # by fragment, for those that have one
    fragment_multiplicities: dict[int, int] | None = None
    statements: tuple[Statement, ...] = ()  # from outside the format's own place for `charge` and `multiplicity`
    notices: tuple[str, ...] = ()
    embedded: Any = None  # the RDKit molecule, if the input had no geometry and this one was made for it


class NoSuchFrame(InputError):
    """The input holds fewer structures."""


def frame_notices(frame: int, count: int, place: str, is_counted: bool = True) -> tuple[str, ...]:
    """Check that structure `frame` is among the input's `count`, and say which of several is taken."""
    if not 0 <= frame < count:
        raise NoSuchFrame(f"{place} holds {count} structure(s): give --frame from 0 to {count - 1}")
    extent = f"holds {count} structures" if is_counted else "was not read to its end"
    notice = f"{place} {extent}; number {frame} was taken, and --frame picks another."
    return () if count == 1 and is_counted else (notice,)


def charge_from_partial(charges: list[float], notices: list[str]) -> int | None:
    """Their sum if it is an integer. Zero is not relied on, because some programs spread zero over an ion."""
    total = sum(charges)
    if abs(total - round(total)) > _CHARGE_TOLERANCE:
        notices.append(f"The partial charges add up to {total:.3f}, no integer, and were ignored.")
    elif round(total):
        notices.append(f"The charge of {round(total)} is the sum of the file's partial charges.")
        return round(total)
    return None


def as_integer(value: object, what: str) -> int:
    """An integer, also from a float such as QCSchema's charge of -1.0."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if not isinstance(value, int | np.integer) or isinstance(value, bool) or abs(int(value)) > 10**9:
        raise InputError(f"{what} is {value!r:.40}: give an integer")
    return int(value)
