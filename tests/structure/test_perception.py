import csv
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem

from qcsupanova.errors import InputError
from qcsupanova.structure import load_system
from qcsupanova.structure.matching import UNMATCHED, cover

SMILES = """
[NH3+]CC(=O)[O-] Cn1cc[n+](C)c1 CNC(N)=[NH2+] C[n+]1ccc(cc1)-c1cc[n+](C)cc1 [O-]C(=O)c1cc[nH+]cc1
[O-][n+]1ccccc1 C[N+](C)(C)[O-] C[N+](=O)[O-] [O-][N+](=O)[O-] [O-]N=O CS(C)=O CS(=O)(=O)[O-] O=S=O C[S+](C)C
COP(=O)([O-])OC [O-]P(=O)([O-])[O-] C=P(C)(C)C F[B-](F)(F)F [NH3+][BH3-] [C-]#[O+] O=C=O [N]=O [C-]#N
CN=[N+]=[N-] [N-]=[N+]=[N-] c1ccccc1[N+]#N C[N+]#[C-] CC#[NH+] [O-][O+]=O [OH-] [OH3+] [O-]c1ccccc1 [CH3]
C=C[CH2] [CH2]O [CH2]N C[C]=O [CH2]c1ccc(cc1)[N+](=O)[O-] C=C=C=C C=CC#C c1ccc2cccc2cc1 c1cc[o+]cc1
O=C1C=CC(=O)C=C1 C1C2CC1C2 CSSC FF [H][H] CC(=O)[O-].[Na+] [Ca+2].[O-]C([O-])=O [Li+].[CH3-] [Ar].[Ar]
c1cc2cc3ccc(cc4ccc(cc5ccc(cc1n2)[nH]5)n4)[nH]3
"""
OCTAHEDRON = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
TRIANGLE = np.array([[0, 0, 0], [1, 0, 0], [-0.5, 0.866, 0], [-0.5, -0.866, 0]])
LINE = np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0]])


def state(source, **options):
    structure = load_system(source, **options).structure
    return structure.charge, structure.multiplicity


@pytest.mark.parametrize("smiles", SMILES.split())
def test_bare_coordinates_in_any_order_give_what_the_smiles_says(smiles, bare):
    reference = Chem.AddHs(Chem.MolFromSmiles(smiles))
    order = np.random.default_rng(0).permutation(reference.GetNumAtoms())
    found = load_system(bare(smiles, order)).structure
    assert found.charge == Chem.GetFormalCharge(reference) == found.formal_charges.sum()
    assert found.multiplicity == 1 + sum(atom.GetNumRadicalElectrons() for atom in reference.GetAtoms())
    bonds = {frozenset((b.GetBeginAtomIdx(), b.GetEndAtomIdx())) for b in reference.GetBonds()}
    assert set(map(frozenset, order[found.bonds].tolist())) == bonds
    Chem.Kekulize(reference)
    assert found.bond_orders.sum() == sum(bond.GetBondTypeAsDouble() for bond in reference.GetBonds())


@pytest.mark.parametrize(
    ("symbols", "positions", "expected"),
    [
        ("P F F F F F F", 1.6 * OCTAHEDRON, (-1, 1)),
        ("S F F F F F F", 1.56 * OCTAHEDRON, (0, 1)),
        ("Si F F F F F F", 1.69 * OCTAHEDRON, (-2, 1)),
        ("S O O O", 1.42 * TRIANGLE, (0, 1)),
        ("I I I", 2.92 * LINE, (-1, 1)),
        ("Xe F F", 1.98 * LINE, (0, 1)),
        ("H F F", 1.14 * LINE, (-1, 1)),
        ("N O O", [[0, 0, 0], [1.1, 0.47, 0], [-1.1, 0.47, 0]], (0, 2)),
        ("O O", 1.21 * LINE[:2], (0, 3)),
        ("Mg O", 1.75 * LINE[:2], (0, 1)),
        ("Li H", 1.6 * LINE[:2], (0, 1)),
        ("Be Be", 2.45 * LINE[:2], (0, 1)),
        ("N", LINE[:1], (0, 4)),
        ("Na", LINE[:1], (0, 2)),
    ],
)
def test_small_inorganics(symbols, positions, expected, molecule):
    assert state(molecule(symbols, positions)) == expected


@pytest.mark.parametrize(
    ("name", "expected", "fragments"),
    [("zundel", (1, 1), 1), ("long_oh", (0, 1), 2), ("hydrogen_clash", (0, 1), 2), ("ethyl", (0, 2), 2)],
)
def test_misleading_distances_and_radicals(name, expected, fragments, structures):
    assert state(structures / f"{name}.xyz") == expected
    assert len(load_system(structures / f"{name}.xyz").fragments) == fragments


def test_a_radical_is_announced_and_can_be_made_an_ion(structures):
    assert any("open-shell" in notice for notice in load_system(structures / "ethyl.xyz").notices)
    assert state(structures / "ethyl.xyz", charge=1) == (1, 1)
    assert state(structures / "ethyl.xyz", charge=-1) == (-1, 1)
    with pytest.raises(InputError, match="ambiguous"):
        load_system(structures / "ethyl.xyz", multiplicity=1)


@pytest.mark.parametrize(
    ("smiles", "charge", "multiplicity"),
    [("CO[O]", 0, 2), ("CN(C)[O]", 0, 2), ("[CH2]", 0, 3), ("[CH2]", 0, 1), ("[CH2]CC[CH2]", 0, 3)],
)
def test_ambiguous_states_are_asked_for(smiles, charge, multiplicity, bare):
    source = bare(smiles, multiplicity=multiplicity)
    with pytest.raises(InputError, match="--charge and --multiplicity"):
        load_system(source)
    assert state(source, charge=charge, multiplicity=multiplicity) == (charge, multiplicity)


@pytest.mark.parametrize(
    "options", [{"charge": 1}, {"multiplicity": 3}, {"multiplicity": 2}, {"multiplicity": 0}, {"charge": 99}]
)
def test_states_that_the_fragments_cannot_hold_are_refused(options, structures):
    with pytest.raises(InputError, match="--charge and --multiplicity"):
        load_system(structures / "butane.xyz", **options)


def test_one_fragment_holds_any_possible_state(structures):
    assert state(structures / "butane.xyz", charge=1, fragments="whole") == (1, 2)
    assert state(structures / "butane.xyz", multiplicity=3, fragments="whole") == (0, 3)


def test_a_transition_metal_keeps_its_ligands_and_asks(structures):
    path = structures / "copper_chloride_water.xyz"
    for options in ({}, {"charge": -2}):
        with pytest.raises(InputError, match="transition metal"):
            load_system(path, **options)
    system = load_system(path, charge=-2, multiplicity=2)
    assert [(len(f.atoms), f.charge, f.multiplicity) for f in system.fragments] == [(5, -2, 2), (3, 0, 1)]


def test_magnesium_in_a_porphyrin_is_not_taken_for_a_free_dication(bare):
    ring = bare("c1cc2cc3ccc(cc4ccc(cc5ccc(cc1n2)[nH]5)n4)[nH]3")
    symbols, geometry = np.array(ring["symbols"]), ring["geometry"]
    centre = geometry[symbols == "N"].mean(axis=0)
    outer = np.linalg.norm(geometry - centre, axis=1) > 3
    source = {"symbols": [*symbols[outer], "Mg"], "geometry": np.vstack([geometry[outer], centre])}
    with pytest.raises(InputError, match="chelated"):
        load_system(source)
    assert len(load_system(source, charge=0, multiplicity=1).fragments) == 1


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("no_hydrogens", "missing hydrogens.*--add-hydrogens"),
        ("flat", "2D"),
        ("overlap", r"atom 1 \(H\) and atom 2 \(H\) overlap"),
        ("nan", "line 4.*NaN"),
        ("truncated", "truncated"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"charge": 0, "multiplicity": 1, "fragments": "whole"}])
def test_unusable_structures_are_refused(name, cause, options, structures):
    with pytest.raises(InputError, match=cause):
        load_system(structures / f"{name}.xyz", **options)


def test_public_files_match_their_index(outside_structures):
    with open(outside_structures / "INDEX.tsv") as index:
        rows = [r for r in csv.DictReader(index, delimiter="\t") if r["file"].endswith(("xyz", "json", "smi"))]
    assert rows
    for row in rows:
        options = {"charge": 0, "multiplicity": 1} if "Fe" in row["formula"] else {}
        found = load_system(outside_structures / row["file"], **options).structure
        expected = (row["formula"], int(row["charge"]), int(row["multiplicity"]))
        assert (found.formula, found.charge, found.multiplicity) == expected, row["file"]


@given(
    st.sets(st.sampled_from(list(combinations(range(9), 2)))),
    st.lists(st.integers(1, 3), min_size=9, max_size=9),
)
def test_matching_covers_as_much_priority_as_networkx(edges, priority):
    graph = nx.empty_graph(9)
    graph.add_weighted_edges_from((i, j, priority[i] + priority[j]) for i, j in edges)
    mate = [UNMATCHED] * 9
    for root in sorted(range(9), key=lambda vertex: -priority[vertex]):
        if mate[root] == UNMATCHED:
            cover(root, [list(graph[vertex]) for vertex in range(9)], mate, priority)
    matched = [vertex for vertex in range(9) if mate[vertex] != UNMATCHED]
    assert all(mate[mate[vertex]] == vertex and graph.has_edge(vertex, mate[vertex]) for vertex in matched)
    assert sum(priority[v] for v in matched) == sum(priority[i] + priority[j] for i, j in nx.max_weight_matching(graph))
