"""A molecule written in any format, with any habit, gives the same atoms, charge and spin, or an InputError."""

import bz2
import gzip
import json
import lzma
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM
from qcsupanova.structure.readers import read_structure

SMILES = ["O", "CCO", "CC(=O)[O-]", "C[NH3+]", "C[CH2]", "c1ccccc1Cl", "CS(C)=O", "FCl", "NC=O", "[OH-]"]
GHOSTS = "{}-Bq {}-bq Bq @{} Gh({}) {}: ghost-{} ghost_{} X-{} {}_gh Gh.{} bq{} {}Bq"


class Sample(NamedTuple):
    symbols: list[str]
    numbers: list[int]
    xyz: np.ndarray
    charge: int
    multiplicity: int
    molecule: Chem.Mol


@cache
def embedded(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=7)
    rdForceFieldHelpers.UFFOptimizeMolecule(molecule)
    return molecule


def sample(random):
    molecule = Chem.Mol(embedded(pick(random, *SMILES)))
    xyz = Rotation.from_quat(random.normal(size=4)).apply(molecule.GetConformer().GetPositions())
    molecule.GetConformer().SetPositions(xyz)
    atoms = list(molecule.GetAtoms())
    spin = 1 + sum(atom.GetNumRadicalElectrons() for atom in atoms)
    numbers = [atom.GetAtomicNum() for atom in atoms]
    return Sample([atom.GetSymbol() for atom in atoms], numbers, xyz, Chem.GetFormalCharge(molecule), spin, molecule)


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def rows(s, layout, random, scale=1.0):
    charges = random.normal(0, 0.3, len(s.xyz))
    charges += (s.charge - charges.sum()) / len(charges)
    return "".join(
        layout.format(
            e=symbol,
            z=z,
            i=k + 1,
            r=" ".join(f"{value:12.7f}" for value in xyz * scale),
            flag=pick(random, 0, -1),
            some=pick(random, "", "-1"),
            q=f"{charges[k]:.4f}",
            v=" ".join(f"{value:12.7f}" for value in random.normal(0, 0.4, 3)),
        )
        + "\n"
        for k, (symbol, z, xyz) in enumerate(zip(s.symbols, s.numbers, s.xyz, strict=True))
    )


def wrapped(s, random):
    edges = np.array([[11.0, 0, 0], [2, 12, 0], [-1, 3, 13]]) if random.random() < 0.5 else np.eye(3) * 12
    return s._replace(xyz=(s.xyz @ np.linalg.inv(edges) % 1) @ edges), edges


def xyz(s, random):
    layout = pick(
        random,
        *("{e} {r}", "{z} {r}", "{e}{i} {r}", "{e} {flag} {r}", "{e} {some} {r}", "{e} {r} {flag}", "{e} {z}.0 {r}"),
        *("{e} {z} {r}", "{e} {r} {z}", "{i} {e} {r}", "{i} {z} {r}", "{i} {z} 0 {r}", "{e} {i} {r}", "{r} {e}"),
        *("{e} {r} {v}", "{e} {r} {q}", "{e} {q} {r}", "{e} {r} T T F", "{e} 1 1 0 {r}", "{e} {flag} {r} {v}"),
        *("{e} {z}.0000000 {r}", "{z} {e} {r}", "{e} {r} {q} {v}", "{e} {r} # atom {i}", "{z} {flag} {r}"),
    )
    state = pick(random, "charge={} mult={}", "Charge = {} Multiplicity = {}", "charge/multiplicity: {} {}")
    unit, scale = pick(random, ("", 1), ("", 1), (" units=bohr", BOHR_PER_ANGSTROM), (", bohr", BOHR_PER_ANGSTROM))
    body = f"{len(s.xyz)}\n{state.format(s.charge, s.multiplicity)}{unit} étude\n{rows(s, layout, random, scale)}"
    return pick(random, ("xyz", body), ("xyz", body * 2), ("allxyz", f"{body}>\n{body}"))


def extxyz(s, random):
    s, edges = wrapped(s, random)
    names, layout = pick(
        random, ("species:S:1:pos:R:3", "{e} {r}"), ("forces:R:3:Z:I:1:move-mask:I:1:pos:R:3", "{v} {z} {flag} {r}")
    )
    comment = f'Lattice="{" ".join(map(str, edges.ravel()))}" Properties={names} charge={s.charge}'
    return "extxyz", f"{len(s.xyz)}\n{comment} multiplicity={s.multiplicity}\n{rows(s, layout, random)}"


def gaussian(s, random):
    unit, scale = pick(random, ("", 1), ("Units=Bohr", BOHR_PER_ANGSTROM), ("units(au)", BOHR_PER_ANGSTROM))
    layout = pick(random, "{e} {r}", "{z} {flag} {r}", "{e}(Fragment=1) {r}", "{e}-{e}T--0.1 {flag} {r} H", "{e},{r}")
    head = f"%chk=a.chk\n#p hf/sto-3g\n {unit} opt\n\nétude\n\n{s.charge} {s.multiplicity}\n"
    return pick(random, "gjf", "com"), head + rows(s, layout, random, scale) + pick(random, "", "X 0. 0. 9.\n") + "\n"


def orca(s, random):
    unit, scale = pick(random, ("Angs", 1), ("Bohrs", BOHR_PER_ANGSTROM))
    atoms = rows(s, pick(random, "{e} {r}", "{e}(1) {r}", '{e} {r} newgto "sv" end', "{e} {r}$ # {i}"), random, scale)
    return "inp", "# étude\n! hf\n" + pick(
        random,
        f"! {unit}\n*xyz {s.charge} {s.multiplicity}\n{atoms}DA 0 0 9\n*\n",
        f"%coords\n CTyp xyz\n Charge {s.charge}\n Mult {s.multiplicity}\n Units {unit}\n coords\n{atoms} end\nend\n",
    )


def psi4(s, random):
    unit, scale = pick(random, ("no_com", 1), ("units au", BOHR_PER_ANGSTROM))
    body = f"{s.charge} {s.multiplicity}\n{rows(s, pick(random, '{e} {r}', '{e}_a {r}'), random, scale)}{unit}\n"
    return pick(random, ("psi4", body), ("dat", f"# étude\nmolecule m {{\n{body}}}\nenergy('scf')\n"))


def turbomole(s, random):
    unit, scale = pick(random, (" angs", 1), ("", BOHR_PER_ANGSTROM))
    atoms = rows(s, pick(random, "{r} {e}", "{r} {e} f"), random, scale).lower()
    return "coord", f"$coord{unit}\n{atoms}$eht charge={s.charge} unpaired={s.multiplicity - 1}\n$end\n"


def gro(s, random):
    s, edges = wrapped(s, random)
    tail = pick(random, "", "  0.100000 -0.200000  0.300000")
    atoms = [
        f"    1LIG  {symbol.upper() + str(k):>5}{k:5}{x:10.5f}{y:10.5f}{z:10.5f}{tail}\n"
        for k, (symbol, (x, y, z)) in enumerate(zip(s.symbols, s.xyz / 10, strict=True), 1)
    ]
    box = " ".join(str(edges[int(i), int(j)] / 10) for i, j in ("00", "11", "22", "01", "02", "10", "12", "20", "21"))
    return "gro", f"{pick(random, 'étude', '', '7')}\n{len(atoms)}\n{''.join(atoms)}{box}\n"


def pqr(s, random):
    return "pqr", rows(s, "HETATM {i} {e}{i} LIG " + pick(random, "", "A ") + "1 {r} {q} 1.50", random).upper()


def qcschema(s, random):
    record = {"symbols": s.symbols, "geometry": (s.xyz * BOHR_PER_ANGSTROM).ravel().tolist()}
    record |= {"molecular_charge": s.charge, "molecular_multiplicity": s.multiplicity}
    return "json", json.dumps(pick(random, record, [record, record]))


def sdf(s, random):
    return "sdf", pick(random, Chem.MolToMolBlock, Chem.MolToV3KMolBlock)(s.molecule) + "$$$$\n"


def pdb(s, random):
    return "pdb", Chem.MolToPDBBlock(s.molecule)


def mmcif(s, random):
    tags = "".join(f"_atom_site.{tag}\n" for tag in ("id", "type_symbol", "Cartn_x", "Cartn_y", "Cartn_z"))
    return "cif", f"data_x\nloop_\n{tags}{rows(s, '{i} {e} {r}', random)}"


def mol2(s, random):
    atoms = rows(s, "{i} {e}{i} {r} {e} 1 LIG {q}", random)
    return "mol2", f"@<TRIPOS>MOLECULE\nétude\n{len(s.xyz)}\nSMALL\n@<TRIPOS>ATOM\n{atoms}"


WITH_STATE = [xyz, extxyz, gaussian, orca, psi4, turbomole, qcschema]


def saved(writer, s, random, folder):
    suffix, text = writer(s, random)
    data = text.replace("\n", pick(random, "\n", "\r\n")).encode(pick(random, "utf-8", "utf-8-sig", "utf-16", "cp437"))
    ending, pack = pick(random, ("", bytes), (".gz", gzip.compress), (".bz2", bz2.compress), (".xz", lzma.compress))
    path = folder / f"sample.{suffix}{ending}"
    path.write_bytes(pack(data))
    return path, text


@pytest.mark.parametrize("writer", [*WITH_STATE, gro, pqr, sdf, pdb, mmcif, mol2])
def test_every_habit_gives_the_same_molecule(writer, tmp_path):
    refused, trials = [], 600 if writer is xyz else 60
    for seed in range(trials):
        random = np.random.default_rng(seed)
        s = sample(random)
        path, text = saved(writer, s, random, tmp_path)
        try:
            raw = read_structure(path)
        except InputError as error:
            refused.append(f"{error}\n{text}")
            continue
        assert raw.numbers.tolist() == s.numbers, text
        assert pdist(raw.coordinates) / BOHR_PER_ANGSTROM == pytest.approx(pdist(s.xyz), abs=3e-3), text
        if writer in WITH_STATE:
            assert (raw.charge, raw.multiplicity) == (s.charge, s.multiplicity), text
        elif writer in (pqr, sdf, mol2):
            assert (raw.charge or 0) == s.charge, text
    # Only plain XYZ can be ambiguous.
    assert len(refused) <= (trials // 10 if writer is xyz else 0), "\n".join(refused)


@pytest.mark.parametrize("writer", [xyz, gaussian, orca, psi4, turbomole, qcschema, pqr, mmcif, mol2])
@pytest.mark.parametrize("spelling", GHOSTS.split())
def test_a_ghost_is_never_read_as_an_atom(writer, spelling, tmp_path):
    for seed in range(6):
        random = np.random.default_rng(seed)
        s = sample(random)
        s = s._replace(symbols=[*s.symbols[:-1], spelling.format(s.symbols[-1])], numbers=[*s.numbers[:-1], 0])
        path, text = saved(writer, s, random, tmp_path)
        if writer in (pqr, mmcif, mol2) and spelling in ("bq{}", "{}Bq"):
            continue  # in these formats such labels are the names of ligands' atoms
        with pytest.raises(InputError):
            print(text, read_structure(path).numbers)


@pytest.mark.parametrize("writer", [xyz, extxyz, gaussian, orca, psi4, turbomole, gro, pqr])
def test_damaged_files_raise_only_input_errors(writer, tmp_path):
    noise = ["", "\n", "\n\n", "0", "-1", "9" * 30, "nan", "1e999", "²", "*", "--", "(", "X", "H", "$", "=", ",", "end"]
    for seed in range(300):
        random = np.random.default_rng(seed)
        suffix, text = writer(sample(random), random)
        for _ in range(2):
            start = random.integers(len(text) + 1)
            text = text[:start] + pick(random, *noise) + text[start + pick(random, 0, 1, 3, 12, 40, 9999) :]
        (tmp_path / f"damaged.{suffix}").write_text(text, encoding="utf-8")
        try:
            assert np.isfinite(read_structure(tmp_path / f"damaged.{suffix}").coordinates).all()
        except InputError as error:
            assert "\n" not in str(error)
