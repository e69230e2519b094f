"""Every public structure gives what its index says, or a message that names an option which then works."""

import csv
import re
from collections import Counter

import pytest

from qcsupanova.errors import InputError
from qcsupanova.structure import load_system

HYDROGENS = ("missing hydrogens.*--add-hydrogens", {"add_hydrogens": True})
METAL = "transition metal.*--charge and --multiplicity"
# The refusals in turn, each with the options that answer it, and then the atom count and the charge.
NEED_OPTIONS = {
    "1kdf.pdb": ([HYDROGENS], 991, 0),
    "6vxx.cif": ([HYDROGENS], 46929, 0),
    "1crn.pdb": ([HYDROGENS], 642, 0),
    "1ejg.pdb": ([HYDROGENS], 637 + 5, 0),
    "1ubq.cif": ([HYDROGENS], 1231 + 3 * 58, 0),
    "1ubq_H_phenix.pdb": ([HYDROGENS], 1271 + 2 * 40, 0),
    "5a7u_zinc_finger.pdb": ([HYDROGENS, (METAL, {"charge": 6, "multiplicity": 1})], 455 + 2, 6),
    "ferrocene.xyz": ([(METAL, {"charge": 0, "multiplicity": 1})], 21, 0),
    "pubchem_aspirin_2d.sdf": ([("2D.*--make-3d", {"make_3d": True})], 21, 0),
}


def check_row(path, row):
    if row["file"] in NEED_OPTIONS:
        steps, atoms, charge = NEED_OPTIONS[row["file"]]
    else:
        steps, atoms, charge = [], int(row["atoms"]), int(row["charge"])
    options = {}
    for message, answer in steps:
        with pytest.raises(InputError, match=message):
            load_system(path, **options)
        options |= answer
    found = load_system(path, **options).structure
    assert (len(found.numbers), found.charge, found.multiplicity) == (atoms, charge, int(row["multiplicity"] or 1))
    expected = Counter({symbol: int(n or 1) for symbol, n in re.findall(r"([A-Z][a-z]?)(\d*)", row["formula"])})
    assert Counter(found.symbols) == expected + Counter(H=atoms - int(row["atoms"]))


def test_every_row_of_the_index(outside_structures):
    with (outside_structures / "INDEX.tsv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    assert NEED_OPTIONS.keys() < {row["file"] for row in rows}
    failures = {}
    for row in rows:
        try:
            check_row(outside_structures / row["file"], row)
        except (AssertionError, InputError, pytest.fail.Exception) as error:
            failures[row["file"]] = str(error)
    assert not failures
