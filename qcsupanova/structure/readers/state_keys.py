"""A charge and a spin that have a key: a named field, or `charge=1` and `q=1 m=2` in a line of text."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from qcsupanova.structure.readers.raw import Statement

SPIN_NAMES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
PAIR = r"(?P<first>[+-]?\d{1,2})(?:\.0*)?(?:\s*[,;/]\s*|\s+)(?P<second>[+-]?\d{1,2})(?:\.0*)?(?![\w.]|-\d)"
# A word after which numbers count or label something.
COUNTER = (
    r"(?<![a-z])(step|frame|iter[a-z]*|cycle|conf[a-z]*|structure|model|image|point|pose|index|id|no|of|run|scan|irc|"
    r"time|grid|atoms|bond|fragments?|isomer|cell|box|pbc|traj[a-z]*|window|path|mode|disp[a-z]*|dock[a-z]*|replica|"
    r"snap(shot)?|sample|seed|batch|trial|bead|node|rank|entry|compound|job|shift|offset|energy|score)\d*[\W_]*$"
)
_KEYS = {
    "charge": r"charge(?:[ _]?state)?|i?charg|chrg|chg",
    "multiplicity": r"(?:spin[ _-]?)?(?:multiplicity|multip|multi|mult|mul)|\(?2S ?\+ ?1\)?",
    "unpaired": r"nopen|n?unpaired(?:[ _]?(?:electrons?|e))?|(?-i:2S)(?=\)?\s*(?:[=:]|$))\)?",
    "uhf": r"n?uhf",
    "moment": r"magmom",
    "S": r"spin[ _]?\(?(?-i:S)\)?",
    "total spin": r"tot(?:al)?[ _]?spin",
    "spin": r"spin(?:[ _]?state)?",
}
# What may stand beside a key when the whole molecule is meant.
_OF_THE_WHOLE = (
    "total|tot|net|overall|molecular|molecule|mol|formal|real|system|electronic|number|num|of|"
    "pubchem|jchem|rdkit|xtb|crest|orca|gaussian|psi4|dft|qm|qc"
)
_OF_AN_ATOM = r"partial|nuclear|core|point|background|max|min|mulliken|l[oö]e?wdin|hirshfeld|bader|r?esp|npa|nbo|cm5"
_OF_A_PIECE = r"atom(ic)?|fragment|frag|monomer|metal|ligand"  # which may be all that the file holds
_NUMBER = r"[+-]?\d{1,9}(?:/2|\.\d*(?:e[+-]?\d\d?)?)?(?:[+-](?!\w))?"
# A quote or a bracket that holds several numbers is a list by atom, and 6-31G is no number.
_VALUE = rf"""(?:["'(\[]\s*({_NUMBER})\s*["')\]]|({_NUMBER})e?(?![^\W_]|[./-]\d))"""
_BEFORE_VALUE = r"""["']?(?:\s*(?:\([^()\d]{1,5}\)\s*)?[=:]+\s*|\s+(?:of\s+|is\s+)?|_?)"""
_INTEGER_TOLERANCE, _MOMENT_TOLERANCE = 0.02, 0.2


def unclear(what: str, written: str, source: str, is_firm: bool = True) -> Statement:
    return Statement(what, None, f"{source}, with {written!r:.30},", is_firm)


def in_field(name: str, value: object, source: str) -> list[Statement]:
    """What a named field states, if its name is that of the whole molecule's charge or spin.

    >>> [each[:2] for each in in_field("PUBCHEM_TOTAL_CHARGE", "2-", "")], in_field("MaxPartialCharge", 1, "")
    ([('charge', -2)], [])
    """
    name = re.sub(r"^[irs]_[a-z]+_|[(\[](e|a\.?u\.?)[)\]]", "", name.lower()[:100])  # Maestro's prefix, and a unit
    name = re.sub(r".*(?:spin|mult|unpaired).*[(\[](2s.*)[)\]]", r"\1", name)  # the bracket defines the number
    letters, text = re.sub(r"[^a-z\d+]", "", name), str(value).strip().lower()[:100]
    letters = re.sub(f"^((?!tot(al)?spin$)({_OF_THE_WHOLE}))*|(total|net)$", "", letters).upper()
    if text in ("", "none", "nan", "n/a", "na", "null", "unknown", "-", "?"):
        return []
    if re.fullmatch(rf"(?i)(?:{_KEYS['charge']})(?:and)?(?:{_KEYS['multiplicity']})", letters):
        return in_remark(f"charge/mult: {text}", source) or [unclear("charge", text, source)]
    kind = _kind_of(letters)
    if kind and re.fullmatch(_NUMBER, text):
        return from_number(kind, text, source)
    word = re.sub(r"\b(ground|state|radical)\b", "", text).strip()
    if word in SPIN_NAMES and (letters == "STATE" or kind not in (None, "charge")):
        return [Statement("multiplicity", SPIN_NAMES.index(word) + 1, source)]
    if word in ("cation", "anion") and (letters == "STATE" or kind == "charge"):
        return [Statement("sign", 1 if word == "cation" else -1, source)]
    if kind == "charge" and text == "neutral":
        return [Statement("charge", 0, source)]
    if kind is None or (kind == "charge" and re.fullmatch(rf"({_NUMBER}[\s,;]+)+{_NUMBER}", text)):  # one by atom
        return []
    return [unclear("charge" if kind == "charge" else "multiplicity", text, source)]


def in_fields(fields: Iterable[tuple[object, object]]) -> list[Statement]:
    named = [(str(name), str(value).strip()) for name, value in fields]
    found = [each for name, value in named for each in in_field(name, value, f"the field {name!r:.40}")]
    lettered = [f"{name}={value:.20}" for name, value in named if name in ("Q", "q", "M", "m", "S")]
    if len(lettered) + len(found) > 1:
        found += _lettered(" ".join(lettered), f"the field {' with '.join(each[0] for each in lettered)}", found)
    return found


def in_remark(text: str, source: str) -> list[Statement]:
    """Only what has a key, as in `charge=1`: for text that is mostly about something else."""
    text, any_key = text[:10_000], "|".join(_KEYS.values())
    found: list[Statement] = []
    two_keys = rf"(?<![a-z])(?P<a>{any_key}|q)(?:\W{{1,3}}|_|\s+and\s+)(?P<b>{any_key}|m)[\s:=()\[\]\"']+{PAIR}"
    for match in re.finditer(two_keys, text, re.IGNORECASE):
        kinds = [_kind_of(match[name]) or ("charge" if match[name] in "qQ" else "multiplicity") for name in "ab"]
        if kinds.count("charge") == 1:
            found += from_number(kinds[0], match["first"], source) + from_number(kinds[1], match["second"], source)
            text = text.replace(match[0], " ")
    for kind, key in _KEYS.items():
        pattern = rf"(?<![^\W_])(?:{_OF_THE_WHOLE})*(?:{key})(?! ?\+ ?1\)?\s*[=:]){_BEFORE_VALUE}{_VALUE}"
        of_pieces = []
        for match in re.finditer(pattern, text, re.IGNORECASE):
            before, after = text[: match.start()][-20:].lower(), text[match.end() :]
            for each in from_number(kind, match[1] or match[2], source):
                is_list = each.value is None and re.match(r"[\s,]+[+-]?\d*\.\d", after)
                if piece := re.search(rf"({_OF_A_PIECE})[ _-]$", before):
                    of_pieces += [] if each.value is None else [(piece[1], each)]
                elif not is_list and not re.search(rf"({_OF_AN_ATOM})[ _-]$", before):
                    found.append(each)
        for name, each in of_pieces:
            is_whole = len(of_pieces) == 1 and name != "metal"
            found.append(each._replace(is_firm=False) if is_whole else unclear(each.what, name, source, is_firm=False))
        text = re.sub(pattern, " ", text, flags=re.IGNORECASE)
    return found + _lettered(text, source, found)


def from_number(kind: str, written: str, source: str) -> list[Statement]:
    """What a number states under a key of _KEYS, if anything."""
    value = float(Fraction(written[-1] + written[:-1].lstrip("+-") if written[-1] in "+-" else written))
    if kind == "uhf" and value < 0:  # the method's energy
        return []
    if kind == "moment":  # a computed one is only nearly an integer, and zero if spin was left out of the calculation
        is_integer = abs(value - round(value)) <= _MOMENT_TOLERANCE
        moment = Statement("multiplicity", abs(round(value)) + 1 if is_integer else None, source, is_firm=False)
        return [] if moment.value == 1 else [moment]
    if kind in ("spin", "total spin") and (value == 0 or value % 1 == 0.5):
        kind = "S"
    if kind == "total spin" or (kind == "spin" and "." in written):  # S itself is as likely as 2S or 2S+1
        return [unclear("multiplicity", f"{kind} {written}", source, is_firm=False)]
    if kind in ("S", "unpaired", "uhf"):
        value = abs(value) * (2 if kind == "S" else 1) + 1
    what = kind if kind in ("charge", "spin") else "multiplicity"
    if abs(value - round(value)) > _INTEGER_TOLERANCE:
        return [Statement(what, None, f"{source}, with {written},")]
    return [Statement(what, round(value), source)]


def _kind_of(key: str) -> str | None:
    return next((kind for kind, pattern in _KEYS.items() if re.fullmatch(pattern, key, re.IGNORECASE)), None)


def _lettered(text: str, source: str, keyed: Sequence[Statement]) -> list[Statement]:
    """Single letters stand for much else, so they only add what no full key states."""
    stated = {each.what == "charge" for each in keyed}
    found = _in_label(text, source) or _assigned(text, source, bool(keyed))
    return [each for each in found if (each.what == "charge") not in stated]


def _in_label(text: str, source: str) -> list[Statement]:
    """As in water_q1_m2. A c with no sign may as well number a conformer."""
    pair = re.search(r"(?<![^\W_])([qQc]) ?([+-]?\d)[ _,]?[mM] ?([1-9])(?![^\W_]|\.\d)", text)
    if pair is None:
        return []
    if pair[1] != "c" or pair[2][0] in "0+-":
        return from_number("charge", pair[2], source) + from_number("multiplicity", pair[3], source)
    if pair[3] == "1" or re.search(COUNTER, text[: pair.start()], re.IGNORECASE):
        return []
    return [unclear(what, pair[0], source) for what in ("charge", "multiplicity")]


def _assigned(text: str, source: str, has_keys: bool) -> list[Statement]:
    """As in q=1 m=2. Letters count in pairs, beside a key, or with a telling value."""

    def values(letters: str, number: str = r"\d") -> list[str]:
        return re.findall(rf"(?<![\w<^*/])(?:{letters})\s*[=:]\s*({number})(?![\w./])", text)

    def read(kind: str, written: list[str]) -> list[Statement]:
        return [each for value in written for each in from_number(kind, value, source)]

    # After a and b, c is a cell's edge. Beside n or l, m is a counter. Beside C or H, S is sulfur.
    charges = read("charge", values("[qQ]" if values("[ab]", r"[\d.]+") else "[qQc]", r"[+-]?\d(?:\.0)?"))
    spins = read("spin", values("s"))
    if charges or not values("[nl]", r"\d+"):
        spins += read("multiplicity", values("[mM]", r"[1-9]\d?" if charges else "[1-9]"))
    total_spins = [] if values("[CH]", r"\d+") else values("S|M_?[sS]|Sz", r"\d/2|\d(?:\.[05])?")
    if has_keys or (charges and (spins or total_spins)):
        return charges + spins + read("S", total_spins)
    found = read("charge", values("[qQ]", r"[+-][1-9]"))
    if re.search(r"(?i)(?<![a-z])(irc|mep|neb|path|scan|point|step)(?![a-z])", text):  # S may be the distance along it
        found += [unclear("multiplicity", f"S={each}", source) for each in total_spins if each in "123456789"]
        total_spins = [each for each in total_spins if "/" in each]
    if len(values("[A-Za-z]", r"\d+")) == 1:  # several are counters or quantum numbers
        found += [unclear("charge", f"q={each}", source) for each in values("[qQ]", "[1-9]")]
        found += [unclear("multiplicity", f"m={each}", source) for each in values("[mM]", "[2-9]")]
    return found + read("S", total_spins)
