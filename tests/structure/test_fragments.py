from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, close_pairs, interaction_graph, load_system

BUTANE_GROUPS = [[0, 4, 5, 6], [1, 7, 8], [2, 9, 10], [3, 11, 12, 13]]


def states(system):
    return [(fragment.charge, fragment.multiplicity) for fragment in system.fragments]


def test_heptane_is_a_chain_of_seven(structures):
    system = load_system(structures / "heptane.xyz")
    assert states(system) == [(0, 1)] * 7
    assert interaction_graph(system).edges == [(i, i + 1) for i in range(6)]


def test_limonin_has_the_papers_five_long_cycles(structures):
    graph = nx.Graph(interaction_graph(load_system(structures / "limonin.xyz", fragments="paper")).edges)
    assert sum(len(cycle) >= 5 for cycle in nx.chordless_cycles(graph)) == 5


@pytest.mark.parametrize("rule", ["auto", "paper"])
@pytest.mark.parametrize("source", ["limonin.xyz", "C1OC1C1CC1=CCc1cccc2ccccc12", "NC(=[NH2+])NCC(=O)NCC(=O)[O-]"])
def test_fragments_do_not_depend_on_atom_order(source, rule, structures, bare):
    plain = bare(structures / source if source.endswith(".xyz") else source)
    partitions = set()
    for seed in range(6):
        order = np.random.default_rng(seed).permutation(len(plain["symbols"]))
        system = load_system(bare(plain, order), fragments=rule)
        partitions.add(frozenset((frozenset(order[list(f.atoms)]), f.charge) for f in system.fragments))
    assert len(partitions) == 1


@pytest.mark.parametrize(
    ("smiles", "options", "count"),
    [
        ("CC(=O)NC", {}, 3),
        ("CC(=O)NC", {"fragments": "paper"}, 4),
        ("CC(=O)NC", {"cut": ["C(-N)=O"]}, 4),
        ("CC(=O)[O-]", {}, 2),
        ("CNC(N)=[NH2+]", {}, 2),
        ("c1ccccc1-c1ccco1", {}, 2),
        ("CC1CC1", {}, 2),
        ("F[B-](F)(F)F", {}, 1),
        ("CCCO", {"keep": ["CO"]}, 3),
        ("CCCO.O", {"fragments": "molecules"}, 2),
        ("CCCO", {"fragments": "molecules", "cut": "CO"}, 2),
        ("[He].[He].[He]", {"fragments": "atoms"}, 3),
    ],
)
def test_fragment_counts(smiles, options, count):
    assert len(load_system(smiles, **options).fragments) == count


@pytest.mark.parametrize(
    ("smiles", "options", "cause"),
    [
        ("C=C", {"fragments": [[0, 2, 3], [1, 4, 5]]}, "multiple bond"),
        ("O", {"fragments": [[0, 1], [2]]}, "hydrogen"),
        ("c1ccccc1", {"cut": ["cc"]}, "aromatic|multiple"),
        ("CC(=O)[O-]", {"cut": ["C[O-]"]}, "delocalised"),
        ("O", {"fragments": [[0, 1]]}, "atom 2 is in no fragment"),
        ("O", {"fragments": [[0, 1, 2], [2]]}, "twice"),
        ("O", {"fragments": [[1, 2, 3]]}, "no atom 3"),
        ("O", {"fragments": "residue"}, "unknown"),
        ("CC", {"cut": ["CN"]}, "matches no bond"),
        ("CC", {"keep": ["C("]}, "SMARTS"),
        ("CC", {"fragment_charges": [0]}, "2 fragments"),
        ("CC", {"fragment_charges": {2: 0}}, "no fragment 2"),
        ("CC", {"fragment_multiplicities": {0: 2}}, "impossible"),
        ("[CH3].[CH3]", {"multiplicity": 1}, "cannot be placed"),
    ],
)
def test_bad_fragments_are_refused(smiles, options, cause):
    with pytest.raises(InputError, match=cause):
        load_system(smiles, **options)


def test_user_fragments_keep_their_order_and_states(structures):
    system = load_system(
        structures / "water3.xyz", fragments=[[8, 7, 6], [0, 1, 2], [3, 4, 5]], fragment_charges={0: 1}
    )
    assert system.fragments[0].atoms == (6, 7, 8)
    assert states(system) == [(1, 2), (0, 1), (0, 1)]
    assert (system.structure.charge, system.structure.multiplicity) == (1, 2)


def test_fragments_with_charges_are_molecules_however_close():
    geometry = [[-2, 0, 0], [0, 0, 0], [4, 0, 0], [0, 3, 0], [0, 3, 2], [0, -3, 0]]
    atoms = {"symbols": ["F", "H", "F", "H", "H", "He"], "geometry": geometry}
    division = {"fragments": [[0], [1, 2], [3, 4], [5]], "fragment_charges": [-1, 0, 0, 0]}
    for system in (load_system(atoms | division), load_system(atoms, **division)):
        assert states(system) == [(-1, 1), (0, 1), (0, 1), (0, 1)]
        assert len(system.cut_bonds) == 0
        assert any("bonding distance" in notice for notice in system.notices)


def test_a_dative_bond_between_given_molecules_gets_no_link_atoms(bare):
    system = load_system(bare("[NH3+][BH3-]"), fragments=[[0, 2, 3, 4], [1, 5, 6, 7]], fragment_charges=[0, 0])
    assert (states(system), len(system.cut_bonds)) == ([(0, 1), (0, 1)], 0)


@pytest.mark.parametrize("spins", [None, [2, 1, 1, 2], [1, 1, 1, 1]])
def test_an_alkane_in_pieces_gets_link_atoms(spins, structures, bare):
    division = {"fragments": BUTANE_GROUPS, "fragment_charges": [0] * 4, "fragment_multiplicities": spins}
    system = load_system(bare(structures / "butane.xyz") | division)
    assert system.cut_bonds.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert states(system) == [(0, 1)] * 4


def test_new_coordinates_keep_the_fragments(structures):
    system = load_system(structures / "butane.xyz")
    moved = system.with_coordinates(3 * system.structure.coordinates)
    assert moved.fragments == system.fragments
    assert np.array_equal(moved.structure.coordinates, 3 * system.structure.coordinates)
    with pytest.raises(InputError, match="shape"):
        system.with_coordinates(np.zeros((2, 3)))


def test_cutoff_edges_match_all_distances(structures):
    system = load_system(structures / "limonin.xyz")
    distance = cdist(*[system.structure.coordinates / BOHR_PER_ANGSTROM] * 2)
    pairs = combinations(enumerate(system.fragments), 2)
    expected = [(i, j) for (i, a), (j, b) in pairs if distance[np.ix_(a.atoms, b.atoms)].min() <= 2.5]
    assert interaction_graph(system, 2.5).edges == expected


@pytest.mark.parametrize("side", [3, 11])
def test_parts_are_joined_by_their_minimum_spanning_tree(side, molecule):
    from scipy.sparse.csgraph import minimum_spanning_tree

    points = 4.0 * np.indices([side] * 3).reshape(3, -1).T + np.random.default_rng(1).uniform(-1, 1, (side**3, 3))
    system = load_system(molecule("He " * len(points), points))
    distance = cdist(points, points)
    tree = np.argwhere(minimum_spanning_tree(distance).toarray())
    graph = interaction_graph(system)
    assert graph.edges == sorted((min(pair), max(pair)) for pair in tree.tolist())
    assert graph.notices
    assert interaction_graph(system, join=False).edges == []
    assert np.array_equal(close_pairs(points, 4.5), np.argwhere(np.triu(distance <= 4.5, 1)))
