"""The works that a methods paragraph cites. Those of basis sets and functionals come from the libraries' own data."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from qcsupanova.compute.functional_names import split_dispersion
from qcsupanova.compute.methods import is_functional
from qcsupanova.results.level_words import listed

AUTOAUX = "AutoAux"

_WORKS = {
    "ml-supanova": 'J. Barker, M. Griebel and J. Hamaekers, "On Multilevel Energy-Based Fragmentation Methods", '
    "arXiv:2411.12467 (2024).",
    "pyscf": "Q. Sun et al., J. Chem. Phys. 165, 102502 (2026), doi:10.1063/5.0337441.",
    "qcengine": "D. G. A. Smith et al., J. Chem. Phys. 155, 204801 (2021), doi:10.1063/5.0059356.",
    "libxc": "S. Lehtola, C. Steigemann, M. J. T. Oliveira and M. A. L. Marques, SoftwareX 7, 1 (2018), "
    "doi:10.1016/j.softx.2017.11.002.",
    "geometric": "L.-P. Wang and C. Song, J. Chem. Phys. 144, 214108 (2016), doi:10.1063/1.4952956.",
    "etkdg": "S. Riniker and G. A. Landrum, J. Chem. Inf. Model. 55, 2562 (2015), doi:10.1021/acs.jcim.5b00654.",
    "mp2": "C. Møller and M. S. Plesset, Phys. Rev. 46, 618 (1934), doi:10.1103/PhysRev.46.618.",
    "ccsd": "G. D. Purvis and R. J. Bartlett, J. Chem. Phys. 76, 1910 (1982), doi:10.1063/1.443164.",
    "ccsd(t)": "K. Raghavachari, G. W. Trucks, J. A. Pople and M. Head-Gordon, Chem. Phys. Lett. 157, 479 (1989), "
    "doi:10.1016/S0009-2614(89)87395-6.",
    "ccsdt": "D. A. Matthews and J. F. Stanton, J. Chem. Phys. 142, 064108 (2015), doi:10.1063/1.4907278.",
    "ccsdt(q)": "Y. J. Bomble et al., J. Chem. Phys. 123, 054101 (2005), doi:10.1063/1.1950567.",
    "fci": "P. J. Knowles and N. C. Handy, Chem. Phys. Lett. 111, 315 (1984), doi:10.1016/0009-2614(84)85513-X.",
    "g4mp2": "L. A. Curtiss, P. C. Redfern and K. Raghavachari, J. Chem. Phys. 127, 124105 (2007).",
    "ccca-ps3": "DeYonker, Wilson, Pierpont, Cundari and Wilson, Mol. Phys. 107, 1107 (2009).",
    "w4": "A. Karton, E. Rabinovich, J. M. L. Martin and B. Ruscic, J. Chem. Phys. 125, 144108 (2006), "
    "doi:10.1063/1.2348881.",
    "heat": "Y. J. Bomble et al., J. Chem. Phys. 125, 064108 (2006), doi:10.1063/1.2206789.",
    "r2scan-3c": "S. Grimme, A. Hansen, S. Ehlert and J.-M. Mewes, J. Chem. Phys. 154, 064103 (2021), "
    "doi:10.1063/5.0040021.",
    "b97-3c": "J. G. Brandenburg, C. Bannwarth, A. Hansen and S. Grimme, J. Chem. Phys. 148, 064104 (2018), "
    "doi:10.1063/1.5012601.",
    "wb97x-3c": "M. Müller, A. Hansen and S. Grimme, J. Chem. Phys. 158, 014103 (2023), doi:10.1063/5.0133026.",
    "d3": "S. Grimme, J. Antony, S. Ehrlich and H. Krieg, J. Chem. Phys. 132, 154104 (2010), doi:10.1063/1.3382344.",
    "d3bj": "S. Grimme, S. Ehrlich and L. Goerigk, J. Comput. Chem. 32, 1456 (2011), doi:10.1002/jcc.21759.",
    "d4": "E. Caldeweyher et al., J. Chem. Phys. 150, 154122 (2019), doi:10.1063/1.5090222.",
    "UHF": "J. A. Pople and R. K. Nesbet, J. Chem. Phys. 22, 571 (1954), doi:10.1063/1.1740120.",
    "ROHF": "C. C. J. Roothaan, Rev. Mod. Phys. 32, 179 (1960), doi:10.1103/RevModPhys.32.179.",
    "fitting": "O. Vahtras, J. Almlöf and M. W. Feyereisen, Chem. Phys. Lett. 213, 514 (1993), "
    "doi:10.1016/0009-2614(93)89151-7.",
    AUTOAUX: "G. L. Stoychev, A. A. Auer and F. Neese, J. Chem. Theory Comput. 13, 554 (2017), "
    "doi:10.1021/acs.jctc.6b01041.",
    "fno": "A. E. DePrince III and C. D. Sherrill, J. Chem. Theory Comput. 9, 293 (2013), doi:10.1021/ct300780u.",
    "sampled": "Y. Damour, A. Gallo and A. Scemama, arXiv:2405.16962 (2024).",
    "x2c": "L. Cheng and J. Gauss, J. Chem. Phys. 135, 084114 (2011), doi:10.1063/1.3624397.",
    "C-PCM": "V. Barone and M. Cossi, J. Phys. Chem. A 102, 1995 (1998), doi:10.1021/jp9716997.",
    "IEF-PCM": "E. Cancès, B. Mennucci and J. Tomasi, J. Chem. Phys. 107, 3032 (1997), doi:10.1063/1.474659.",
    "COSMO": "A. Klamt and G. Schüürmann, J. Chem. Soc., Perkin Trans. 2, 799 (1993), doi:10.1039/P29930000799.",
    "SS(V)PE": "D. M. Chipman, J. Chem. Phys. 112, 5558 (2000), doi:10.1063/1.481133.",
    "swig": "A. W. Lange and J. M. Herbert, J. Chem. Phys. 133, 244111 (2010), doi:10.1063/1.3511297.",
    "counterpoise": "S. F. Boys and F. Bernardi, Mol. Phys. 19, 553 (1970), doi:10.1080/00268977000101561.",
    "scf limit": "A. Halkier et al., Chem. Phys. Lett. 302, 437 (1999).",
    "correlation limit": "T. Helgaker, W. Klopper, H. Koch and J. Noga, J. Chem. Phys. 106, 9639 (1997).",
}
_WORKS["ccsdtq"] = _WORKS["ccsdt"]


class Bibliography:
    """Numbers the works in the order in which they are first cited."""

    def __init__(self) -> None:
        self.works: dict[str, str] = {}  # by DOI, since two libraries may spell one work differently

    def cite(self, *topics: str) -> str:
        """Such as " [2, 3]", or nothing if we know no work on any of these."""
        return self._numbers(_WORKS[topic] for topic in topics if topic in _WORKS)

    def cite_method(self, method: str) -> str:
        if method in _WORKS or not is_functional(method):
            return self.cite(method)
        dispersion = split_dispersion(method)[1]
        corrections = [_WORKS[name] for name in ("d3", "d3bj", "d4") if dispersion.startswith(name)]
        return self._numbers([*_of_a_functional(method), *corrections])

    def cite_bases(self, uses: Iterable[tuple[str, int]]) -> str:
        """Each use is the name of a published basis or ECP, and an atomic number."""
        return self._numbers(work for name, number in uses for work in _of_a_basis(name, number))

    def _numbers(self, works: Iterable[str]) -> str:
        numbers = set()
        for work in works:
            identity = work.rpartition("doi:")[2].lower()
            self.works.setdefault(identity, work)
            numbers.add(list(self.works).index(identity) + 1)
        return f" [{', '.join(map(str, sorted(numbers)))}]" if numbers else ""


def _of_a_functional(method: str) -> list[str]:
    from pyscf.dft import libxc

    from qcsupanova.compute.harness.functionals import functional

    try:
        return [f"{' '.join(work.split())}." for work in libxc.xc_reference(functional(method).xc)]
    except (LookupError, ValueError, NotImplementedError):  # a saved result may name what this Libxc lacks
        return []


@cache
def _of_a_basis(name: str, number: int) -> list[str]:
    import basis_set_exchange

    if name == AUTOAUX:
        return [_WORKS[name]]
    published = {_squeezed(each): each for each in basis_set_exchange.get_all_basis_names()}
    try:
        groups = basis_set_exchange.get_references(published[_squeezed(name)], elements=[number])
    except KeyError:  # a file, or a set or an element that the Exchange lacks
        return []
    sources = [source for group in groups for source in group["reference_info"]]
    return [_formatted(work) for source in sources for _, work in source["reference_data"] if "journal" in work]


def _squeezed(name: str) -> str:
    """One spelling for the names that PySCF and the Exchange give a set."""
    name = re.sub(r"[-_ ]", "", name.lower())
    return re.sub(r"^def2\w*?(jk?fit)$", r"def2universal\1", name).replace("g(d,p)", "g**").replace("g(d)", "g*")


def _formatted(work: Mapping[str, Any]) -> str:
    authors = listed(map(_with_initials, work["authors"]))
    doi = f", doi:{work['doi']}" if "doi" in work else ""
    return f"{authors}, {work['journal']} {work['volume']}, {work['pages'].split('-')[0]} ({work['year']}){doi}."


def _with_initials(author: str) -> str:
    """
    >>> _with_initials("Peterson, Kirk A."), _with_initials("Dunning, Jr., Thom H.")
    ('K. A. Peterson', 'T. H. Dunning')
    """
    family, *given = author.split(", ")
    names = [name for name in re.findall(r"\w+", " ".join(given)) if name != "Jr"]
    return " ".join([*(f"{name[0]}." for name in names), family])
