"""Ordinary inputs that look like broken ones: long bonds, and the less common parts of Gaussian's and Psi4's input."""

import numpy as np
import pytest
import qcelemental
from scipy.spatial.distance import pdist

from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system


@pytest.fixture
def load(tmp_path):
    def write_and_load(name, text, **options):
        (tmp_path / name).write_text(text)
        return load_system(tmp_path / name, **options)

    return write_and_load


def xyz(comment, symbols, positions):
    rows = "".join(f"{symbol} {x} {y} {z}\n" for symbol, (x, y, z) in zip(symbols.split(), positions, strict=True))
    return f"{len(positions)}\n{comment}\n{rows}"


def line(*places):
    return np.array([[0, 0, z] for z in places], dtype=float)


def bent(length):
    return length * np.array([[0, 0, 0], [0.791, 0, 0.612], [-0.791, 0, 0.612]])


METHANE = np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5


@pytest.mark.parametrize(
    ("state", "symbols", "positions"),
    [
        ("0 2", "H F F", line(-1.6, 0, 1.5)),
        ("-1 1", "F F F", line(-1.74, 0, 1.74)),
        ("0 2", "H Cl Cl", line(-2.3, 0, 2.65)),
        ("0 2", "F H F", line(-1.45, 0, 1.45)),
        *(("0 1", "O H H", bent(length)) for length in (1.44, 1.55, 2.15, 2.4, 2.9)),
        *(("0 1", "C H H H H", length * METHANE) for length in (1.6, 2.4, 3.2)),
        ("0 1 units=angstrom", "O H H", bent(1.9)),
        ("0 1", "C O H H", [[0, 0, 0], [0, 0, 1.18], [1.3, 0, -0.75], [-1.3, 0, -0.75]]),
    ],
)
def test_long_bonds_are_read_in_angstrom(state, symbols, positions, load):
    found = load("a.xyz", xyz(state, symbols, positions)).structure
    assert found.coordinates / BOHR_PER_ANGSTROM == pytest.approx(np.array(positions))


@pytest.mark.parametrize(
    ("state", "symbols", "positions"),
    [
        ("0 2", "H F F", line(-1.6, 0, 1.5)),
        ("-1 1", "F H F", line(-1.14, 0, 1.14)),
        ("0 1", "O H H", bent(1.02)),
        ("0 1", "N N O", line(-1.13, 0, 1.19)),
        ("0 1", "C H H H H", 1.09 * METHANE),
    ],
)
def test_bohr_is_still_caught(state, symbols, positions, load):
    with pytest.raises(InputError, match="bohr"):
        load("a.xyz", xyz(state, symbols, positions * BOHR_PER_ANGSTROM))


HYDROGEN_IODIDE = "I 0 0.0 0.0 0.0 H\nH 0 0.0 0.0 1.61 H\nHe -1 0.0 4.0 0.0 L\nHe 0 0.0 -4.0 0.0 M\n"


@pytest.mark.parametrize(
    "tail",
    [
        "H 0\ncc-pVDZ\n****\nI 0\nLANL2DZ\n****\n\nI 0\nLANL2DZ\n",
        "-H 0\nS 1 1.00\n 0.16 1.0\nL 1 1.00\n 0.1 1.0 1.0\n****\n",
        "L 1 2 3 -1 F\nB 1 2 F\n\nH 0\n@basis.gbs\n",
        "1 2 1.0\n2\n3\n4\n\nH 0\nSTO-3G\n****\n",
    ],
)
def test_later_sections_of_a_gaussian_input_define_no_variables(tail, load):
    found = load("a.gjf", f"# oniom(mp2/genecp:hf/gen:pm6)\n\nt\n\n0 1 0 1 0 1\n{HYDROGEN_IODIDE}\n{tail}\n").structure
    assert found.coordinates / BOHR_PER_ANGSTROM == pytest.approx(
        np.array([[0, 0, 0], [0, 0, 1.61], [0, 4, 0], [0, -4, 0]])
    )


@pytest.mark.parametrize(
    "rows",
    [
        "H H\nO 1 r H\nO 2 1.45 1 100. L H 2\nH 3 r 2 100. 1 115. 0 L",
        "H 0 H\nO 0 1 r H\nO-OH -1 2 1.45 1 100. Low H-HO 2 0. 0.\nH 0 3 r 2 100. 1 115. 0 low",
        "H\nO1 H r\nO2 O1 1.45 H 100.\nH2 O2 r O1 100. H 115.",
    ],
)
def test_a_z_matrix_with_layers_or_with_a_label_like_one(rows, load):
    plain = load("a.gjf", "# hf\n\nt\n\n0 1\nH\nO 1 0.97\nO 2 1.45 1 100.\nH 3 0.97 2 100. 1 115.\n").structure
    found = load("b.gjf", f"# oniom(hf/gen:pm6)\n\nt\n\n0 1\n{rows}\n\nr=0.97\n\nH O 0\n3-21G\n****\n").structure
    assert pdist(found.coordinates) == pytest.approx(pdist(plain.coordinates))


def test_two_bond_angles_and_their_side(load):
    rows = "C\nF 1 1.36\nCl 1 1.77 2 110.\nBr 1 1.93 2 108. 3 112. 1\nH 1 1.09 2 109. 3 107. -1"
    found = load("a.gjf", f"# hf\n\nt\n\n0 1\n{rows}\n").structure.coordinates
    angles = qcelemental.util.measure_coordinates(found, [[3, 0, 1], [3, 0, 2], [4, 0, 1], [4, 0, 2]], degrees=True)
    assert angles == pytest.approx([108, 112, 109, 107])
    assert np.sign((found[3:] - found[0]) @ np.cross(found[1] - found[0], found[2] - found[0])).tolist() == [1, -1]
    planar = load("a.gjf", "# hf\n\nt\n\n0 1\nB\nH 1 1.19\nH 1 1.19 2 120.\nH 1 1.19 2 120. 3 120. 1\n").structure
    assert np.ptp(pdist(planar.coordinates[1:])) < 1e-6
    with pytest.raises(InputError, match=r"line 9.*both these bond angles"):
        load("a.gjf", "# hf\n\nt\n\n0 1\nB\nH 1 1.19\nH 1 1.19 2 120.\nH 1 1.19 2 150. 3 150. 1\n")


METHYLENE = "C 0 0 {0}\nH 0.86 0.7 {0}\nH -0.86 0.7 {0}\n"
AMINO = "N 0 0 {0}\nH 0.8 0.63 {0}\nH -0.8 0.63 {0}\n"


@pytest.mark.parametrize(
    "block",
    [
        "0 2\nH 0 0 0\n--\nH 0 0 3.5\n",
        "H 0 0 0\n--\nLi 0 0 5\n--\n1 2\nHe 0 0 10\n",
        METHYLENE.format(0),
        AMINO.format(0),
        f"{AMINO.format(0)}--\n{AMINO.format(4)}",
        f"0 3\n{METHYLENE.format(0)}--\n{AMINO.format(4)}",
        f"0 4\n--\n0 2\n{AMINO.format(0)}--\n{METHYLENE.format(4)}",
        "H 0 0 0\nH 0 0 0.93\nH 0 0 1.86\n",
    ],
)
def test_what_psi4s_input_leaves_open_is_as_qcelemental_reads_it(block, load):
    expected = qcelemental.molparse.from_string(block, dtype="psi4")["qm"]
    found = load("a.dat", f"molecule {{\n{block}}}\n")
    assert [fragment.multiplicity for fragment in found.fragments] == expected["fragment_multiplicities"]
    assert found.structure.charge == expected["molecular_charge"]
    assert found.structure.multiplicity == expected["molecular_multiplicity"]
