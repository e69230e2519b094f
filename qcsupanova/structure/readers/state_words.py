"""How people and programs write a charge and a spin: in a line of free text, or as a named field."""

import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from qcsupanova.structure.elements import SYMBOLS
from qcsupanova.structure.readers.raw import Statement

_SPIN_NAMES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_ION_NAMES = {"dication": 2, "trication": 3, "dianion": -2, "trianion": -3, "monocation": 1, "monoanion": -1}
_KEYS = {
    "charge": r"charge(?:[ _]?state)?|i?charg|chrg|chg",
    "multiplicity": r"(?:spin[ _-]?)?(?:multiplicity|multip|multi|mult|mul)|\(?2S ?\+ ?1\)?",
    "unpaired": r"n?uhf|nopen|n?unpaired(?:[ _]?(?:electrons?|e))?|2S|magmom",
    "spin": r"spin(?:[ _]?state)?",
}
# What may stand beside a key when the whole molecule is meant.
_OF_THE_WHOLE = (
    "total|tot|net|overall|molecular|molecule|mol|formal|real|system|electronic|number|num|of|"
    "pubchem|jchem|rdkit|xtb|crest|orca|gaussian|psi4|dft|qm|qc"
)
_OF_A_PART = re.compile(
    r"(partial|atom(ic)?|nuclear|core|point|background|fragment|frag|monomer|metal|ligand|max|min|"
    r"mulliken|l[oö]e?wdin|hirshfeld|bader|r?esp|npa|nbo|cm5)[ _-]$",
    re.IGNORECASE,
)
_NUMBER = r"[+-]?\d{1,9}(?:/2|\.\d*(?:e[+-]?\d\d?)?)?(?:[+-](?!\w))?"
# A quote or a bracket that holds several numbers is a list by atom.
_VALUE = rf"""(?:["'(\[]\s*({_NUMBER})\s*["')\]]|({_NUMBER})e?(?![^\W_]|\.\d|/\d))"""
_BEFORE_VALUE = r"""["']?(?:\s*(?:\([^()\d]{1,5}\)\s*)?[=:]+\s*|\s+(?:of\s+|is\s+)?|_?)"""
_PAIR = r"(?P<first>[+-]?\d{1,2})(?:\.0*)?(?:\s*[,;/]\s*|\s+)(?P<second>[+-]?\d{1,2})(?:\.0*)?(?![\w.])"
_BEFORE_COUNTERS = re.compile(
    r"\b(step|frame|iter\w*|cycle|conf\w*|structure|model|image|point|pose|index|id|no|of|run|scan|irc|"
    r"time|grid|atoms?|bond|fragments?|isomer|cell|box|pbc)\W*$",
    re.IGNORECASE,
)
_AFTER_COUNTERS = re.compile(r"\s*([fpn]s|K|steps?|frames?)\b")
# A "water cation" is one, and an "anion receptor" is none.
_END_OF_A_NAME = re.compile(
    rf"\s*($|[,;.(|]|[+-]?\d|\w+\s*[=:])|[ _](radical|geometry|opt\w*|at|in|{'|'.join(_SPIN_NAMES)})\b", re.IGNORECASE
)
_LARGEST_BARE_CHARGE, _LARGEST_BARE_MULTIPLICITY = 6, 9
_WHOLE_TOLERANCE = 0.02


def in_field(name: str, value: object, source: str) -> list[Statement]:
    """What a named field states, if its name is that of the whole molecule's charge or spin.

    >>> [each[:2] for each in in_field("PUBCHEM_TOTAL_CHARGE", "2-", "")], in_field("MaxPartialCharge", 1, "")
    ([('charge', -2)], [])
    """
    letters = re.sub(r"^[irs]_[a-z]+_|[^a-z\d+]", "", name.lower()[:100])  # Maestro's names start with i_m_
    letters, text = re.sub(f"^({_OF_THE_WHOLE})*|(total|net)$", "", letters), str(value).strip().lower()[:100]
    if text in ("", "none", "nan", "n/a", "na", "null", "unknown", "-", "?"):
        return []
    if re.fullmatch(rf"(?:{_KEYS['charge']})(?:and)?(?:{_KEYS['multiplicity']})", letters):
        return _keyed(f"charge/mult: {text}", source) or [Statement("charge", None, f"{source}, {text!r:.30},")]
    for kind, key in _KEYS.items():
        if not re.fullmatch(key, letters, re.IGNORECASE):
            continue
        if re.fullmatch(_NUMBER, text):
            return [_statement(kind, text, source)]
        if kind != "charge" and text in _SPIN_NAMES:
            return [Statement("multiplicity", _SPIN_NAMES.index(text) + 1, source)]
        if kind == "charge" and text == "neutral":
            return [Statement("charge", 0, source)]
        if kind != "charge" or not re.fullmatch(rf"({_NUMBER}[\s,;]+)+{_NUMBER}", text):  # or charges by atom
            return [Statement("charge" if kind == "charge" else "multiplicity", None, f"{source}, {text!r:.30},")]
    return []


def in_fields(fields: Iterable[tuple[object, object]]) -> list[Statement]:
    return [each for name, value in fields for each in in_field(str(name), value, f"the field {name!r:.40}")]


def in_remark(text: str, source: str) -> list[Statement]:
    """Only what has a key, as in `charge=1`: for text that is mostly about something else."""
    return _keyed(text[:10_000], source)


def in_title(text: str, numbers: Sequence[int], source: str) -> list[Statement]:
    """Keys, words such as "triplet", and a bare pair that is the whole title, as converters from XYZ leave it."""
    is_pair = re.fullmatch(r"\s*([+-]?[0-3]) +([1-9])\s*", text)
    if is_pair and (sum(numbers) - int(is_pair[1]) + int(is_pair[2])) % 2:
        return _bare(text, sum(numbers), source, has_support=False)
    return [*in_remark(text, source), *_worded(text, numbers, source)]


def in_comment(text: str, numbers: Sequence[int], source: str) -> list[Statement]:
    """Keys, words, and a bare charge and multiplicity.

    >>> [each[:2] for each in in_comment("-1 2  -75.3", [8, 1, 1], "")]
    [('charge', -1), ('multiplicity', 2)]
    """
    found = [*in_remark(text, source), *_worded(text, numbers, source)]
    if len({each.what == "charge" for each in found if each.is_firm}) == 2:
        return found
    return [*_bare(text[:10_000], sum(numbers), source, bool(found)), *found]


def _statement(kind: str, written: str, source: str) -> Statement:
    """`kind` is a key of _KEYS, or "S" for the total spin."""
    value = float(Fraction(written[-1] + written[:-1].lstrip("+-") if written[-1] in "+-" else written))
    if kind == "spin" and (value == 0 or value % 1 == 0.5):
        kind = "S"
    if kind in ("S", "unpaired"):
        value = abs(value) * (2 if kind == "S" else 1) + 1
    what = kind if kind in ("charge", "spin") else "multiplicity"
    if abs(value - round(value)) > _WHOLE_TOLERANCE:
        return Statement(what, None, f"{source}, with {written},")
    return Statement(what, round(value), source)


def _keyed(text: str, source: str) -> list[Statement]:
    found = []
    any_key = "|".join(_KEYS.values())
    two_keys = rf"(?<![a-z])(?P<a>{any_key}|q)(?:\W{{1,3}}|_|\s+and\s+)(?P<b>{any_key}|m)[\s:=()\[\]\"']+{_PAIR}"
    for match in re.finditer(two_keys, text, re.IGNORECASE):
        kinds = [_kind_of(match[name]) for name in "ab"]
        if kinds.count("charge") == 1:
            found += [_statement(kinds[0], match["first"], source), _statement(kinds[1], match["second"], source)]
            text = text.replace(match[0], " ")
    for kind, key in _KEYS.items():
        pattern = rf"(?<![^\W_])(?:{_OF_THE_WHOLE})*(?:{key})(?! ?\+ ?1\)?\s*[=:]){_BEFORE_VALUE}{_VALUE}"
        for match in re.finditer(pattern, text, re.IGNORECASE):
            statement = _statement(kind, match[1] or match[2], source)
            is_list = statement.value is None and re.match(r"[\s,]+[+-]?\d*\.\d", text[match.end() :])
            if not is_list and not _OF_A_PART.search(text[: match.start()][-20:]):
                found.append(statement)
        text = re.sub(pattern, " ", text, flags=re.IGNORECASE)
    return found + _lettered(text, source, bool(found))


def _kind_of(key: str) -> str:
    matching = (kind for kind, pattern in _KEYS.items() if re.fullmatch(pattern, key, re.IGNORECASE))
    return next(matching, "charge" if key in "qQ" else "multiplicity")


def _lettered(text: str, source: str, has_keys: bool) -> list[Statement]:
    """Single letters stand for much else, so they count in pairs, beside a key, or with a telling value."""

    def values(letters: str, number: str) -> list[str]:
        return re.findall(rf"(?<![\w<^*/])(?:{letters})\s*[=:]\s*({number})(?![\w./])", text)

    if pair := re.search(r"(?<![^\W_])[qQc] ?([+-]?\d)[ _,]?[mM] ?([1-9])(?![^\W_]|\.\d)", text):
        return [_statement("charge", pair[1], source), _statement("multiplicity", pair[2], source)]
    charges = values("[qQc]", r"[+-]?\d(?:\.0)?")
    spins = [("multiplicity", value) for value in values("[mM]", r"[1-9]\d?")]
    spins += [("spin", value) for value in values("s", r"\d")]
    total_spins = [] if values("[CH]", r"\d+") else values("S|M_?[sS]|Sz", r"\d/2|\d(?:\.[05])?")  # or a formula
    found = [_statement("S", value, source) for value in total_spins]
    if has_keys or (charges and (spins or found)):
        return found + [_statement(kind, value, source) for kind, value in [*(("charge", q) for q in charges), *spins]]
    found += [_statement("charge", value, source) for value in values("[qQ]", r"[+-][1-9]")]
    if len(values("[A-Za-z]", r"\d+")) == 1:  # several are counters or quantum numbers
        found += [Statement("charge", None, f"{source}, with q={each},") for each in values("[qQ]", "[1-9]")]
        found += [Statement("multiplicity", None, f"{source}, with m={each},") for each in values("[mM]", "[2-9]")]
    return found


def _bare(text: str, protons: int, source: str, has_support: bool) -> list[Statement]:
    """Two whole numbers with no key. Beside other text they may be counters, and count only if the state can exist."""
    text = re.sub(r"^\s*[#!]?\s*(\*\s*xyz\b)?", "", re.sub(r'"[^"]*"', '""', text)).strip()
    if re.fullmatch(r"[+-][1-4]|[1-4][+-]", text):
        return [_statement("charge", text, source)]
    for match in re.finditer(rf"(?:^|(?<=[\s(\[{{:=|;])){_PAIR}", text):
        charge, multiplicity = int(match["first"]), int(match["second"])
        before, after = text[: match.start()].rstrip(" \t([{"), text[match.end() :].lstrip(")]}")
        is_alone = not before and (not after.strip() or bool(re.fullmatch(r"([\s,]+[+-]?\d[\s,]+-?[1-9]){2,}", after)))
        if is_alone and multiplicity == 0 and (protons - charge) % 2 == 0 and abs(charge) <= _LARGEST_BARE_CHARGE:
            multiplicity = 1  # only a count of unpaired electrons can be zero
        state = [Statement("charge", charge, source), Statement("multiplicity", multiplicity, source)]
        if is_alone and multiplicity > 0:
            return state
        is_possible = 0 < multiplicity <= protons - charge + 1 and (protons - charge + multiplicity) % 2
        if not is_possible or abs(charge) > _LARGEST_BARE_CHARGE or multiplicity > _LARGEST_BARE_MULTIPLICITY:
            continue
        is_telling = not before and (match["first"][0] in "0+-" or re.match(r"[\s,]+-\d\d", after))
        is_before_integer = not is_telling and re.match(r"[\s,]+[+-]?\d+(?![\w.])", after)
        is_in_a_row = is_before_integer or re.search(r"(^|[\s=:])[+-]?\d+,?$", before)
        is_locants = re.fullmatch(r"[1-9],\d", match[0]) and re.match(r"[ -]?[A-Za-z]", after)
        if is_in_a_row or is_locants or _BEFORE_COUNTERS.search(before) or _AFTER_COUNTERS.match(after):
            continue
        is_beside_words = re.search(r"[A-Za-z]\w*$", before) or re.match(r"\s*[A-Za-z]\w*+(?!\s*[=:])", after)
        if match["first"][0] in "0+-" or multiplicity == 1 or has_support or not is_beside_words:
            return state
        return [Statement(each.what, None, f"{source}, with {match[0]!r},") for each in state]
    return []


def _worded(text: str, numbers: Sequence[int], source: str) -> Iterator[Statement]:
    text = re.sub(r"\S*[/\\]", " ", text[:300])  # a folder's name says little of this structure

    def said(what: str, value: int, word: str) -> Statement:
        return Statement(what, value, f"{word!r} in {source}", is_firm=False)

    spin_names = rf"(?<![a-z])(?<!\bg[ -])(?<!guanine )(?<!base )({'|'.join(_SPIN_NAMES)})(?![a-z]| rule)"
    for word in re.findall(spin_names, text, re.IGNORECASE):
        yield said("multiplicity", _SPIN_NAMES.index(word.lower()) + 1, word)
    ions = list(re.finditer(r"(?<![a-z])(mono|di|tri)?(cation|anion)(?![a-z])", text, re.IGNORECASE))
    if len(ions) == 1 and not re.search(r"(?i)neutral|pair\b|salt|\s\+\s", text):
        word = ions[0][0]
        if word.lower() in _ION_NAMES:
            yield said("charge", _ION_NAMES[word.lower()], word)
        elif _END_OF_A_NAME.match(text, ions[0].end()):
            yield said("sign", 1 if word.lower() == "cation" else -1, word)
    named = re.fullmatch(r"\s*([A-Za-z\[][\w\[\]()-]{2,}) \(?([1-4][+-]|[+-][1-4])\)?\s*", text)  # "sulfate 2-"
    if named and not _BEFORE_COUNTERS.search(named[1]) and not re.search("(?i)energy|score|spin|mult", named[1]):
        yield _statement("charge", named[2], f"{named[2]!r} in {source}")._replace(is_firm=False)
    formula = re.match(r"\s*(\[?(?:[A-Z][a-z]?|[\d()])+?\]?)(\^?\(?)(\d?)([+-])(\d?)\)?[.•]?(?!\S)", text)
    if formula and set(re.findall("[A-Z][a-z]?", formula[1])) == {SYMBOLS[number] for number in numbers}:
        body, mark, digit, sign, last_digit = formula.groups()
        # In O2- and NH4+ the digit counts atoms, and in Fe2+ it does not.
        size = last_digit or (digit if len(numbers) == 1 or mark or body.endswith("]") else "")
        is_sized = size or not digit or len(numbers) == 2
        yield said("charge" if is_sized else "sign", int(sign + (size or "1")), formula[0].strip())
