"""What other programs write is read right, or refused with the cause."""

import gzip
import json
import lzma
import time
from functools import partial

import numpy as np
import pytest
import qcelemental
from scipy.spatial.distance import pdist

import qcsupanova
from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, load_system
from qcsupanova.structure.readers import read_structure, smiles, waiting

DIMER = np.array(
    [[-1.5, 0, 0.1], [-1.85, 0.89, 0.1], [-0.54, 0.1, 0.1], [1.4, 0.1, 0], [1.75, -0.4, 0.75], [1.75, -0.4, -0.75]]
)


def rows(atoms=slice(None), layout="{e} {r}", xyz=DIMER):
    lines = [layout.format(e=e, r="{:.6f} {:.6f} {:.6f}".format(*r)) for e, r in zip("OHHOHH", xyz, strict=True)]
    return "\n".join(lines[atoms]) + "\n"


FIRST, SECOND, IN_BOHR = slice(3), slice(3, 6), DIMER * BOHR_PER_ANGSTROM


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.gjf", "# hf counterpoise=2\n\n0 1\n\n1,2 0,1 1,2\n{}{}".format(
            rows(FIRST, "{e}(Fragment=1) {r}"), rows(SECOND, "{e}(Iso=2, Fragment=2) {r}"))),
        ("a.com", f"# hf\n\nold\n\n1 2 0 1 1 2\n{rows(FIRST, '{e} {r} 1')}{rows(SECOND, '{e} {r} 2')}"),
        ("a.in", f"molecule {{\n0 1\n{rows(FIRST)}--\n1 2\n{rows(SECOND)}}}"),
        ("a.psi4", f"1 2\n--\n0 1\n{rows(FIRST)}--\n{rows(SECOND)}"),
    ],
)  # fmt: skip
def test_fragments_come_with_their_states(name, text, file):
    found = load_system(file(name, text)).fragments
    assert [(f.atoms, f.charge, f.multiplicity) for f in found] == [((0, 1, 2), 0, 1), ((3, 4, 5), 1, 2)]


ZMATRIX = "H\nO 1 0.97\nO 2 1.45 1 100.0\nH 3 0.96 2 102.0 1 -115.0\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.gjf", "# hf\n\nt\n\n0 1\nH1\nO2 H1 r\nO3,O2,1.45,H1,100.\nH4 O3 0.96 O2 102. H1 -d 0\n\nr=0.97\nd 115.\n"),
        ("a.gjf", f"# hf\n\nt\n\n0 1\n{ZMATRIX.replace('1.45', 'L')}Variables:\nL 1.45\n"),
        ("a.inp", f"* gzmt 0 1\n{ZMATRIX}*"),
        ("a.inp", "* int 0 1\nH 0 0 0 0 0 0\nO 1 0 0 0.97 0 0\nO 2 1 0 1.45 100 0\nH 3 2 1 0.96 102 -115\n*"),
        ("a.dat", f"molecule {{\n{ZMATRIX.replace('1.45', 'R')}R = 1.45\n}}"),
    ],
)
def test_z_matrices_keep_their_lengths_angles_and_handedness(name, text, file):
    measured = qcelemental.util.measure_coordinates(
        read_structure(file(name, text)).coordinates / BOHR_PER_ANGSTROM,
        [[0, 1], [1, 2], [2, 3], [0, 1, 2], [1, 2, 3], [0, 1, 2, 3]],
        degrees=True,
    )
    assert measured == pytest.approx([0.97, 1.45, 0.96, 100, 102, -115])


def test_chained_jobs_are_frames_and_orca_finds_its_geometry_file(file):
    file("dimer.xyz", f"6\n0 1\n{rows()}")
    orca = file("a.inp", f"* xyz 0 1\n{rows(FIRST)}*\n$new_job\n* xyzfile 1 2 dimer.xyz\n")
    gaussian = file("a.gjf", f"# hf\n\nt\n\n0 1\n{rows(FIRST)}\n--Link1--\n# hf\n\nt\n\n1 2\n{rows()}")
    for path in (orca, gaussian):
        found = [read_structure(path, frame) for frame in (0, 1)]
        assert [(len(raw.numbers), raw.charge, raw.multiplicity) for raw in found] == [(3, 0, 1), (6, 1, 2)]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.xyz", f"6\n0 1\n{rows(xyz=IN_BOHR)}", "seems to be in bohr.*units=bohr"),
        ("a.xyz", f"6\nunits=bohr\n{rows()}", "seems to be in Å"),
        ("a.gjf", f"# hf\n\nt\n\n0 1\n{rows(xyz=IN_BOHR)}", "seems to be in bohr.*Units=Bohr"),
        ("coord", f"$coord\n{rows(layout='{r} {e}')}$end\n", "seems to be in Å"),
        ("a.json", json.dumps({"symbols": list("OHHOHH"), "geometry": DIMER.tolist()}), "seems to be in Å"),
        ("a.xyz", "2\n\nAr 0 0 0 1\nAr 1 0 4 3\n", "line 3 has 4 numbers"),
        ("a.xyz", "4\n\nO 8.0 0 0 0\nH 1.0 0 0 0.96\nH 1.0 0.93 0 -0.24\nO 0.0 3 0.1 0.1\n", "line 6.*ghost"),
        ("a.xyz", f"6\n\n{rows(FIRST)}{rows(SECOND, '{e} {r} ghost')}", "line 6.*ghost"),
        ("a.xyz", "1\nProperties=species:S:1:pos:R:3:ghost:L:1\nHe 0 0 0 T\n", "ghost"),
        ("a.xyz", f"6\ncharge=0 charge=1\n{rows()}", "more than one charge"),
        ("a.xyz", '3\nLattice="4.2 0 0 0 9 0 0 0 9"\nC 0 0 0\nC 1.4 0 0\nC 2.8 0 0\n', "own periodic image"),
        ("a.gjf", "# hf geom=(allcheck)\n", "checkpoint"),
        ("a.gjf", f"# hf\n\nt\n\n0 1\n{rows()}Tv 9. 0. 0.\n", "line 12.*periodic"),
        ("a.gjf", f"# hf\n\nt\n\n0 1\n{rows(FIRST)}\n{rows(SECOND)}", "line 10.*blank line"),
        ("a.gjf", "# hf\n\nt\n\n0 1\nH\nH 1 r\n", "'r' has no value"),
        ("a.inp", f"* xyz 0 1\n{rows()}Q 0.5 0. 0. 9.\n*", "line 8.*point charges"),
        ("a.inp", f"* xyz 0 1\n{rows()}", "truncated"),
        ("a.inp", "* xyzfile 0 1 absent.xyz\n", "absent.xyz cannot be read"),
        ("a.inp", " $CONTRL SCFTYP=RHF $END\n", "GAMESS"),
        ("a.dat", f"molecule m {{\n{rows()}}}\nm.set_molecular_charge(1)\n", "line 9.*code changes"),
        ("a.out", f"Psi4: An Open-Source Package\nmolecule {{\n{rows()}}}", "output"),
        ("coord", f"$coord\n{rows(layout='{r} {e}', xyz=IN_BOHR)}$periodic 3\n$end\n", "periodic"),
        ("coord", f"$coord\n{rows(layout='{r} {e}', xyz=IN_BOHR)}", "truncated"),
        ("a.xyz", gzip.compress(b"\n" * 9_000_000, mtime=0), "lines in one structure"),
        ("a.smi", "c1ccc(cc1)" * 10_000, "over 1000 atoms"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_what_cannot_be_read_is_refused_with_the_cause(name, text, cause, file):
    with pytest.raises(InputError, match=cause):
        read_structure(file(name, text))


@pytest.mark.parametrize("dummy", ["X", "Xx", "DA", "Du", "X1"])
def test_dummy_atoms_are_left_out(dummy, file):
    raw = read_structure(file("a.xyz", f"7\n\n{dummy} 0 0 0\n{rows()}"))
    assert raw.coordinates == pytest.approx(IN_BOHR)


@pytest.mark.parametrize(
    ("comment", "scale"),
    [("unit: a.u.", BOHR_PER_ANGSTROM), ("bohr units here", BOHR_PER_ANGSTROM), ("units=nm", 0.1), ("E=-152 a.u.", 1),
     ("converted from bohr to angstrom", 1), ("Niels Bohr Institute", 1), ("gradient in Eh/bohr", 1)],
)  # fmt: skip
def test_the_unit_in_the_comment(comment, scale, file):
    raw = read_structure(file("a.xyz", f"6\n{comment}\n{rows(xyz=DIMER * scale)}"))
    assert raw.coordinates == pytest.approx(IN_BOHR, abs=1e-4)


def test_a_charge_after_the_end_of_a_coord_file_counts(file):
    text = f"$coord angs\n{rows(layout='{r} {e}')}$end\n$chrg 1\n$spin 1\n"
    raw = read_structure(file("coord", text))
    assert (raw.charge, raw.multiplicity) == (1, 2)


def test_a_stretched_diatomic_is_read_with_a_notice(file):
    assert "bohr" in " ".join(read_structure(file("a.xyz", "2\n\nH 0 0 0\nH 0 0 1.4\n")).notices)
    assert not read_structure(file("a.xyz", "2\n\nAr 0 0 0\nAr 0 0 3.8\n")).notices


@pytest.mark.parametrize(
    ("comment", "state"),
    [("charge 2-", (-2, None)), ('{"charge": 1, "multiplicity": 2}', (1, 2)), ("q=-1 m=2", (-1, 2)),
     ("charge, mult = 1, 2", (1, 2)), ("charge=0 spin=2", (0, 3)), ("charge=0 spin=3", (0, 3)),
     ("charge=\u20131", (-1, None)), ("-1 2 anion", (-1, 2)), ("1,2 dichloroethane", (None, None))],
)  # fmt: skip
def test_more_spellings_of_the_state(comment, state, file):
    raw = read_structure(file("a.xyz", f"6\n{comment}\n{rows()}"))
    assert (raw.charge, raw.multiplicity) == state


@pytest.mark.parametrize("shift", [0, 1, -1, 5])
def test_a_cluster_that_the_cell_has_split_is_put_together(shift, file):
    text = f'6\nLattice="10 0 0 0 10 0 0 0 10"\n{rows(xyz=(DIMER + np.array([shift, 5, 5])) % 10)}'
    raw = read_structure(file("a.extxyz", text))
    assert pdist(raw.coordinates) == pytest.approx(pdist(IN_BOHR))
    assert "cell was ignored" in " ".join(raw.notices)


def test_a_ligand_atom_is_told_from_the_metal_of_its_name(file):
    atoms = [(1, "LIG", "CAL", 0.0), (1, "LIG", "OAB", 0.113), (2, "CAL", "CAL", 0.5)]
    lines = [f"{n:5}{residue:5}{name:>5}{n:5}{x:8.3f}   0.000   0.000\n" for n, residue, name, x in atoms]
    assert read_structure(file("a.gro", f"t\n3\n{''.join(lines)}3 3 3\n")).numbers.tolist() == [6, 8, 20]


TAGS = "".join(f"_atom_site.{tag}\n" for tag in ("type_symbol", "Cartn_x", "Cartn_y", "Cartn_z", "pdbx_PDB_model_num"))
TRAJECTORIES = {  # the head, and frame k with a helium atom at x = k Å
    "xyz": ("", lambda k: f"1\n\nHe {k} 0 0\n"),
    "allxyz": ("", lambda k: f"1\n\nHe {k} 0 0\n>\n"),
    "pdb": ("", lambda k: f"MODEL\nHETATM    1 HE    HE     1    {k:8.3f}   0.000   0.000\nENDMDL\n"),
    "pqr": ("", lambda k: f"MODEL\nHETATM 1 HE HE 1 {k}.0 0.0 0.0 0.0 1.4\nENDMDL\n"),
    "gro": ("", lambda k: f"t\n1\n    1HE      HE    1{k / 10:8.3f}   0.000   0.000\n9 9 9\n"),
    "cif": (f"data_a\nloop_\n{TAGS}", lambda k: f"He {k} 0 0 {k + 1}\n"),
    "sdf": ("", lambda k: f"t\n\n\n  1  0\n{k:10.4f}    0.0000    0.0000 He\nM  END\n$$$$\n"),
    "mol2": ("", lambda k: f"@<TRIPOS>MOLECULE\nt\n1\n@<TRIPOS>ATOM\n1 HE {k} 0 0 He\n"),
    "json": ("[", lambda k: json.dumps({"symbols": ["He"], "geometry": [k * BOHR_PER_ANGSTROM, 0, 0]}) + ","),
    "coord": ("", lambda k: f"$coord angs\n{k} 0 0 he\n$end\n"),
}


@pytest.mark.parametrize("suffix", TRAJECTORIES)
def test_a_long_trajectory_is_not_read_to_its_end(suffix, file):
    head, frame = TRAJECTORIES[suffix]
    text = head + "".join(frame(k).replace("\n", " " * 200 + "\n") + " " * 200 * (suffix == "json") for k in range(50))
    pack = partial(lzma.compress, preset=0) if suffix == "xyz" else partial(gzip.compress, compresslevel=1)
    # The file's end is damaged, so reading it would be an error.
    path = file(f"a.{suffix}", pack((head + text[len(head) :] * 900).encode())[:-30])
    for wanted in (0, 7):
        raw = read_structure(path, wanted)
        assert raw.coordinates[0, 0] / BOHR_PER_ANGSTROM == pytest.approx(wanted)
        assert "not read to its end" in raw.notices[0]


@pytest.mark.parametrize("quiet", [False, True])
def test_a_slow_conformer_shows_progress(quiet, monkeypatch, capsys):
    embed = smiles._embed
    monkeypatch.setattr(waiting, "_FIRST_SECONDS", 0.01)
    monkeypatch.setattr(smiles, "_embed", lambda *arguments: time.sleep(0.3) or embed(*arguments))
    qcsupanova.inspect("CCO", quiet=quiet)
    assert ("Making a 3D geometry of 9 atoms" in capsys.readouterr().err) != quiet


def has_shape(raw, xyz):
    return pdist(raw.coordinates) / BOHR_PER_ANGSTROM == pytest.approx(pdist(xyz), abs=1e-5)


@pytest.mark.parametrize(
    "atoms",
    [
        "H 0.0000 0.0000 0.3700 0.0200\nH 0.0000 0.0000 -0.3700 -0.0200",
        "Ca 0.0000 0.0000 0.0000 0.6100\nO 0.0000 0.0000 1.8200 -0.6100",
        "Li 0.0000 0.0000 0.0000 0.3 0.01 0.02 0.3\nH 0.0000 0.0000 1.6000 -0.3 -0.01 -0.02 -0.3",
        "Li 0.0000 0.0000 0.0000 2.3100\nLi 0.0000 0.0000 2.6700 2.9400",
        "Ne 0.0000 0.0000 0.0000 1\nNe 0.0000 3.1000 0.0000 2\nNe 0.0000 1.5500 2.6800 3",
    ],
)
def test_coordinates_come_first_unless_something_speaks_against_it(atoms, file):
    table = [line.split() for line in atoms.splitlines()]
    raw = read_structure(file("a.xyz", f"{len(table)}\n\n{atoms}\n"))
    assert has_shape(raw, np.array([row[1:4] for row in table], dtype=float))
    assert "those at 1 to 3" in " ".join(raw.notices)


@pytest.mark.parametrize("margin", [0, 0.5, 0.75, 1, 1.5])
@pytest.mark.parametrize(
    ("symbols", "xyz"),
    [("OHHOHH", DIMER), ("OCOOCO", np.array([[x, 0, z] for z in (0, 3.6) for x in (-1.16, 0, 1.16)]))],
)
def test_a_snug_box_moves_nothing(symbols, xyz, margin, file):
    lattice = " ".join(map(str, np.diag(np.ptp(xyz, axis=0) + 2 * margin).ravel()))
    atoms = "".join(f"{e} {x} {y} {z}\n" for e, (x, y, z) in zip(symbols, xyz - xyz.min(axis=0) + margin, strict=True))
    assert has_shape(read_structure(file("a.xyz", f'6\nLattice="{lattice}"\n{atoms}')), xyz)


@pytest.mark.parametrize(
    "comment", ["fcc lattice=4.05", 'Lattice="12 12 12"', 'Lattice="12 12 12 90 90 90"', "E=-152.1 units=au", "0 5 ps"]
)
def test_remarks_in_a_comment_line_change_nothing(comment, file):
    raw = read_structure(file("a.xyz", f"6\n{comment}\n{rows()}"))
    assert has_shape(raw, DIMER)
    assert raw.multiplicity is None


def test_atomic_units_are_bohr_where_the_bonds_allow(file):
    assert has_shape(read_structure(file("a.xyz", f"6\nunits=au\n{rows(xyz=IN_BOHR)}")), DIMER)


def test_a_search_for_a_conformer_is_given_up(monkeypatch):
    monkeypatch.setattr("qcsupanova.structure.conformers._MAX_SECONDS", 0)
    monkeypatch.setattr("rdkit.Chem.rdDistGeom.EmbedMolecule", lambda *_: -1)
    with pytest.raises(InputError, match="in 0 s: give 3D coordinates"):
        read_structure("CCO")


@pytest.mark.parametrize(
    ("name", "text", "is_marked"),
    [
        ("coord", f"$coord angs\n{rows(layout='{r} {e}')}$end\n", False),
        ("coord", f"$coord angs\n{rows(FIRST, '{r} {e} f')}{rows(SECOND, '{r} {e}')}$end\n", True),
        ("coord", f"$coord angs\n{rows(layout='{r} {e}')}$fix\natoms: 1-3\n$end\n", True),
        ("a.xyz", f"6\nProperties=species:S:1:pos:R:3\n{rows()}", False),
        ("a.xyz", f"6\nProperties=species:S:1:pos:R:3:move_mask:L:1\n{rows(layout='{e} {r} F')}", True),
        ("a.xyz", f"6\nProperties=species:S:1:pos:R:3:move_mask:L:3\n{rows(layout='{e} {r} T T F')}", True),
        ("a.xyz", f"6\nProperties=species:S:1:pos:R:3:move_mask:L:1:tags:I:1\n{rows(layout='{e} {r} T 0')}", False),
    ],
)
def test_atoms_that_a_file_marks_as_fixed_get_a_notice(name, text, is_marked, file):
    raw = read_structure(file(name, text))
    assert has_shape(raw, DIMER) and ("--freeze" in " ".join(raw.notices)) == is_marked
