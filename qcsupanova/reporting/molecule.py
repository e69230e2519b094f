"""The molecule, drawn with its fragments and cut bonds."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial.transform import Rotation

from qcsupanova.reporting.figures import COLOURS, INK, WIDTH, add_legend, new_figure
from qcsupanova.results.answer import ResultOrPath, as_result
from qcsupanova.results.inspection import Inspection, system_of

_MOST_LABELLED, _MOST_WITH_HYDROGENS, _MOST_AS_VECTORS = 90, 300, 300
_MARGIN, _LEAST_SPAN = 1.8, 13.0  # bohr
_TILTS = (0, 15, -15, 30, -30)  # degrees


def plot_molecule(result: ResultOrPath | Inspection) -> Figure:
    """The atoms seen from their widest side, coloured by fragment, with the cut bonds in black.

    A small molecule has its elements and its fragments' numbers written in. A large one is drawn without hydrogens.

    `result` is a Result, the path of a saved one, or an Inspection.

    >>> import qcsupanova
    >>> qcsupanova.plot_molecule(qcsupanova.inspect("CCO", quiet=True)).savefig("ethanol.png")
    """
    found = result if isinstance(result, Inspection) else as_result(result).system
    system = system_of(found)
    owner, heavy = system.fragment_of, system.structure.numbers > 1
    small = found.atoms <= _MOST_LABELLED
    shown = heavy if found.atoms > _MOST_WITH_HYDROGENS and heavy.any() else np.ones_like(heavy)
    view = _view(found.coordinates, untangle=small)
    flat, colours = view[:, :2], _fragment_colours(found, owner)[owner]

    span = np.maximum(np.ptp(flat, axis=0) + 2 * _MARGIN, [_LEAST_SPAN, 0])
    height = float(np.clip(WIDTH * span[1] / span[0], 1.6, WIDTH))
    scale = 72 * min(WIDTH / span[0], height / span[1])  # points for a bohr
    figure, axes = new_figure(height=height)
    low = (flat.max(axis=0) + flat.min(axis=0) - span) / 2
    axes.set(xlim=(low[0], low[0] + span[0]), ylim=(low[1], low[1] + span[1]), aspect="equal")
    axes.set_axis_off()

    bonds = system.structure.bonds[shown[system.structure.bonds].all(axis=1)]
    is_cut = owner[bonds[:, 0]] != owner[bonds[:, 1]]
    kept, cut = bonds[~is_cut], bonds[is_cut]
    raster = found.atoms > _MOST_AS_VECTORS
    axes.add_collection(
        LineCollection(list(flat[kept]), colors=colours[kept[:, 0]], linewidths=0.3 * scale, rasterized=raster)
    )
    cuts = LineCollection(list(flat[cut]), colors=INK, linewidths=0.2 * scale, rasterized=raster)
    cuts.set_linestyle("-" if raster else (0, (1, 0.8)))
    axes.add_collection(cuts)
    atoms = np.flatnonzero(shown)[np.argsort(view[shown, 2], kind="stable")]
    across = np.where(heavy[atoms], 1.2 if small else 0.9, 0.65 if small else 0.5)
    discs = EllipseCollection(across, across, 0, units="xy", offsets=flat[atoms], offset_transform=axes.transData)
    discs.set(facecolor=colours[atoms], edgecolor="white", linewidth=0.04 * scale, zorder=3, rasterized=raster)
    axes.add_collection(discs)
    if small:
        _label(axes, found, flat, colours, scale)
    if len(cut):
        add_legend(figure, [(Line2D([], [], color=INK, linewidth=2, linestyle="-" if raster else ":"), "cut bond")])
    return figure


def _view(coordinates: np.ndarray, untangle: bool) -> np.ndarray:
    """Coordinates along the principal axes, tilted if that keeps atoms from hiding each other."""
    centred = coordinates - coordinates.mean(axis=0)
    aligned = centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    if not untangle:
        return aligned

    def crowding(view: np.ndarray) -> float:
        return float(np.exp(-((view[:, None, :2] - view[:, :2]) ** 2).sum(axis=2)).sum())

    tilts = Rotation.from_euler("YX", [(-a, b) for a in _TILTS for b in _TILTS], degrees=True)
    return min(aligned @ tilts.as_matrix(), key=crowding)


def _fragment_colours(found: Inspection, owner: np.ndarray) -> np.ndarray:
    """Colours in turn, but none that a bonded fragment has while another is free."""
    neighbours = defaultdict(set)
    for first, second in found.cut_bonds:
        low, high = sorted((owner[first], owner[second]))
        neighbours[high].add(low)
    chosen: list[str] = []
    for index in range(len(found.fragments)):
        start, taken = index % len(COLOURS), {chosen[other] for other in neighbours[index]}
        chosen.append(min(COLOURS[start:] + COLOURS[:start], key=taken.__contains__))
    return np.array(chosen)


def _label(axes: Axes, found: Inspection, flat: np.ndarray, colours: np.ndarray, scale: float) -> None:
    for symbol, (x, y) in zip(found.symbols, flat, strict=True):
        if symbol != "H" or found.atoms <= 2:
            size = (0.5 if symbol == "H" else 0.7) * scale
            axes.text(x, y, symbol, color="white", size=size, weight="bold", ha="center", va="center_baseline")
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = 1.25 * np.column_stack([np.cos(angles), np.sin(angles)])
    occupied = np.vstack([flat, *(flat[list(bond)].mean(axis=0) for bond in found.bonds)])
    for index, fragment in enumerate(found.fragments if len(found.fragments) > 1 else ()):
        anchors = [atom for atom in fragment.atoms if found.symbols[atom] != "H"] or list(fragment.atoms)
        spots = (flat[anchors, None] + ring).reshape(-1, 2)
        spot = spots[np.linalg.norm(spots[:, None] - occupied, axis=2).min(axis=1).argmax()]
        occupied = np.vstack([occupied, spot])
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": colours[anchors[0]]}
        axes.text(spot[0], spot[1], str(index), size=8, color=INK, ha="center", va="center", bbox=box)
