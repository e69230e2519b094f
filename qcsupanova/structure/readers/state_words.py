"""A charge and a spin in a title or a comment, where they may have no key: bare numbers, words and formulas."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from qcsupanova.structure.elements import SYMBOLS, TRANSITION_METALS
from qcsupanova.structure.readers.raw import Statement
from qcsupanova.structure.readers.state_keys import COUNTER, PAIR, SPIN_NAMES, from_number, in_remark, unclear

_SPIN_NAME = "|".join(SPIN_NAMES)
_STATE_WORD = re.compile(
    rf"(?<![a-z])(?:(?P<spin>{_SPIN_NAME})|(?P<size>mono|di|tri|tetra)?(?P<ion>cation|anion)(?:ic)?|neutral|"
    r"\b(?-i:S0|T1(?= (?:min|state|opt|geom)))\b)(?![a-z])",
    re.IGNORECASE,
)
_SIZES = {"mono": 1, "di": 2, "tri": 3, "tetra": 4}
_ROMAN = ("0", "I", "II", "III", "IV", "V", "VI", "VII", "VIII")
# A word speaks of something else in "from the anion" and "G-quartet", and in "anion receptor" and "triplet energy".
_BEFORE_ANOTHER = re.compile(
    r"(\b(at|from|without|than|vs\.?|versus|not|non)[ -]((the|an?|its) (\w+ )?)?(radical )?|"
    r"\b(g|guanine|base)[ -])$",
    re.IGNORECASE,
)
_AFTER_ANOTHER = re.compile(
    r"[ -](\w*(sensiti[sz]|quench|bind|carri|transport|exchang|emitt|scaveng)\w*|\w*(cept|sens|don)ors?|gap|splitting|"
    r"energ(y|ies)(?!\W*\d)|yield|fission|affinity|channel|rule|pairs?|pi|π|pH)\b",
    re.IGNORECASE,
)
_AFTER_COUNTERS = re.compile(r"\s*([fpn]s|K|steps?|frames?)\b")
_LARGEST_BARE_CHARGE, _LARGEST_BARE_MULTIPLICITY, _LARGEST_USUAL_MULTIPLICITY = 6, 9, 4


def in_name(text: str, numbers: Sequence[int], source: str) -> list[Statement]:
    """Keys, and words such as "triplet". A formula counts if it is that of the atomic `numbers`."""
    # A folder's name, or the value of a key for something else, says little of this structure.
    words = re.sub(r"\S*[/\\](?=[^\s/\\]*\.[a-z]{2})|[/\\]\S*[/\\]", " ", text[:300])
    words = re.sub(r"(?i)\b(?!\w*(state|spin|mult|charge|name|title|label|comment|mol|species|ion))\w+=\w+", ";", words)
    words = re.sub(rf"(?i)({_SPIN_NAME}|S\d|T\d)([-_/>→]+| to )({_SPIN_NAME}|S\d|T\d)", ";", words)  # a gap or crossing
    found = list(_worded(words.replace("_", " "), source))
    if len(numbers) == 1:
        found += _of_an_atom(words.replace("_", " "), SYMBOLS[numbers[0]], source, found)
    if len(numbers) != 1 or all(each.what != "charge" for each in found):
        found += _after_the_name(words, numbers, source)
    return [*in_remark(text, source), *(each._replace(is_firm=False) for each in found)]


def in_title(text: str, numbers: Sequence[int], source: str) -> list[Statement]:
    """Keys, words, and a bare pair that is all of the title, as converters from XYZ leave it."""
    is_pair = re.fullmatch(r"\s*([+-]?[0-3]) +([1-9])\s*", text)
    if is_pair and (sum(numbers) - int(is_pair[1]) + int(is_pair[2])) % 2:
        return _bare(text, numbers, source, has_support=False)
    return in_name(text, numbers, source)


def in_comment(text: str, numbers: Sequence[int], source: str) -> list[Statement]:
    """Keys, words, and a bare charge and multiplicity.

    >>> [each[:2] for each in in_comment("-1 2  -75.3", [8, 1, 1], "")]
    [('charge', -1), ('multiplicity', 2)]
    """
    found = in_name(text, numbers, source)
    if len({each.what == "charge" for each in found if each.is_firm}) == 2:
        return found
    has_support = any(each.value is not None and not each.is_plain for each in found)
    return [*_bare(text[:10_000], numbers, source, has_support), *found]


def _bare(text: str, numbers: Sequence[int], source: str, has_support: bool) -> list[Statement]:
    """Two integers with no key. Beside other text they may be counters, and count only if the state can exist."""
    text, protons = re.sub(r"^\s*[#!]?\s*(\*\s*xyz\b)?", "", re.sub(r'"[^"]*"', '""', text)).strip(), sum(numbers)
    if re.fullmatch(r"[+-][1-4]|[1-4][+-]", text):
        return from_number("charge", text, source)
    for match in re.finditer(rf"(?:^|(?<=[\s(\[{{:=|;])){PAIR}", text):
        charge, multiplicity, start = int(match["first"]), int(match["second"]), match["first"][0]
        before, after = text[: match.start()].rstrip(" \t([{"), text[match.end() :].lstrip(")]}")
        is_fraction = "/" in match[0] and start not in "+-" and (charge, multiplicity) != (0, 1)
        if is_fraction and 0 < charge <= multiplicity:  # the second of three
            continue
        is_alone = not before and (not after.strip() or bool(re.fullmatch(r"([\s,]+[+-]?\d[\s,]+-?[1-9]){2,}", after)))
        if is_alone and multiplicity == 0 and (protons - charge) % 2 == 0 and abs(charge) <= _LARGEST_BARE_CHARGE:
            multiplicity = 1  # only a count of unpaired electrons can be zero
        state = [Statement("charge", charge, source), Statement("multiplicity", multiplicity, source)]
        if is_alone and multiplicity > 0 and not is_fraction:
            return state
        is_possible = 0 < multiplicity <= protons - charge + 1 and (protons - charge + multiplicity) % 2
        if not is_possible or abs(charge) > _LARGEST_BARE_CHARGE or multiplicity > _LARGEST_BARE_MULTIPLICITY:
            continue
        is_telling = not before and (start in "0+-" or re.match(r"[\s,]+-\d\d", after))
        is_before_integer = not is_telling and re.match(r"[\s,]+[+-]?\d+(?![\w.])", after)
        is_in_a_row = is_before_integer or re.search(r"(^|[\s=:])[+-]?\d+,?$", before)
        is_locants = re.fullmatch(r"[1-9],\d", match[0]) and re.match(r"[ -]?[A-Za-z]", after)
        if is_in_a_row or is_locants or re.search(COUNTER, before[-40:].lower()) or _AFTER_COUNTERS.match(after):
            continue
        is_beside_words = re.search(r"[A-Za-z]\w*$", before) or re.match(r"\s*[A-Za-z]\w*+(?!\s*[=:])", after)
        is_usual = multiplicity <= _LARGEST_USUAL_MULTIPLICITY or not TRANSITION_METALS.isdisjoint(numbers)
        is_clear = start in "+-" or (start == "0" and (is_usual or not before)) or not is_beside_words
        if has_support or (is_clear and not is_fraction):
            return state
        if multiplicity == 1:
            return [Statement("hint", charge, f"{match[0]!r} in {source}", is_firm=False)]
        return [unclear(each.what, match[0], source) for each in state]
    return []


def _about_this(pattern: str | re.Pattern[str], text: str) -> list[re.Match[str]]:
    """The matches that speak of this structure."""
    return [
        match
        for match in re.finditer(pattern, text)
        if not _BEFORE_ANOTHER.search(text[: match.start()]) and not _AFTER_ANOTHER.match(text, match.end())
    ]


def _worded(text: str, source: str) -> Iterator[Statement]:
    matches = _about_this(_STATE_WORD, text)
    # With several ions, or in a salt, a word for a charge is that of one of them.
    has_pieces = sum(bool(match["ion"]) for match in matches) > 1 or re.search(r"(?i)pair\b|salt|\s\+\s", text)
    for match in matches:
        word, before = match[0].lower(), text[: match.start()]
        if match["spin"] or word in ("s0", "t1"):
            what, value = "multiplicity", 1 + SPIN_NAMES.index({"s0": "singlet", "t1": "triplet"}.get(word, word))
        elif has_pieces:
            continue
        elif word == "neutral":  # "ammonium in neutral water" is not
            what, value = "hint" if re.search(r"(?i)\b(in|on|and|by|with|for|to) (\w+ )?$", before) else "charge", 0
        else:
            sign = 1 if "cation" in word else -1
            what, value = ("charge", sign * _SIZES[match["size"].lower()]) if match["size"] else ("sign", sign)
        is_aim = re.search(r"(?i)\b(for|to|towards?) (the |an? )?$", before)  # which may not have been reached
        if is_aim and word != "neutral":
            yield unclear("multiplicity" if what == "multiplicity" else "charge", match[0], source)
        else:
            yield Statement(what, value, f"{match[0]!r} in {source}")


def _of_an_atom(text: str, symbol: str, source: str, worded: list[Statement]) -> list[Statement]:
    """Fe3+, Fe++, iron(2+) or iron(III), anywhere in the line."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")  # for superscripts
    after_symbol = rf"\[?(?:{symbol}|{symbol.upper()})\]?(?:[ ^]?[({{]?(?P<signed>\d[+-]|[+-]\d)|\(?(?P<signs>\++|-+))"
    after_name = rf"(?P<name>{symbol}|[A-Za-z]{{3,}}) ?(?:\((?P<roman>{'|'.join(_ROMAN)})\)|\(?(?P<sized>\d[+-]))"
    charges = []
    for match in _about_this(rf"(?<!\w)(?:{after_symbol}|{after_name})(?![\w+-]|\.\d)", text):
        place = f"{match[0]!r} in {source}"
        if match[0] == "C++" or re.search(COUNTER, (match["name"] or "").lower()):
            continue
        if match["roman"]:
            charges.append(Statement("charge", _ROMAN.index(match["roman"]), place))
        else:
            signed = match["signed"] or match["sized"] or f"{match['signs'][0]}{len(match['signs'])}"
            charges += from_number("charge", signed, place)
    if charges or any(each.what in ("charge", "sign") for each in worded):
        return charges
    halide = re.match(r"(?i)\s*(fluor|chlor|brom|iod|hydr)ide\b", text)
    if halide and symbol in ("H", "F", "Cl", "Br", "I"):
        return [Statement("charge", -1, f"{halide[0]!r} in {source}")]
    # To a spectroscopist, Fe III is Fe2+.
    ions = (
        rf"\b((?i:ion|ioni[sz]ed|(ferr|cupr|stann)(ous|ic)|^(ox|sulf|nitr)ide)|{symbol} ?(I{{2,3}}|IV|VI*))\b|^C\+\+$"
    )
    return [unclear("charge", match[0], source) for match in _about_this(ions, text.strip())]


def _after_the_name(text: str, numbers: Sequence[int], source: str) -> Iterator[Statement]:
    """A charge after the name or the formula that opens the line."""

    def is_formula(word: str) -> bool:
        return set(re.findall("[A-Z][a-z]?", word)) == {SYMBOLS[number] for number in numbers}

    named = re.fullmatch(r"\s*([A-Za-z\[][\w\[\]()-]{2,}) (\(?)([1-4][+-]|[+-][1-4])\)?\s*", text)  # "sulfate 2-"
    if named and not re.search(f"{COUNTER}|spin|mult|charge", named[1], re.IGNORECASE):
        is_clear = named[2] or named[3][0].isdigit() or is_formula(named[1])
        for each in from_number("charge", named[3], f"{named[3]!r} in {source}"):
            yield each if is_clear else each._replace(what="hint")
    formula = re.match(r"\s*(\[?(?:[A-Z][a-z]?|[\d()])+?\]?)(\^?\(?)(\d?)([+-])(\d?)\)?[.•]?(?!\S)", text)
    if formula and len(numbers) > 1 and is_formula(formula[1]):
        body, mark, digit, sign, last_digit = formula.groups()
        size = last_digit or (digit if mark or body.endswith("]") else "")  # in O2- and NH4+ the digit counts atoms
        is_sized = size or not digit or len(numbers) == 2
        yield Statement(
            "charge" if is_sized else "sign", int(sign + (size or "1")), f"{formula[0].strip()!r} in {source}"
        )
