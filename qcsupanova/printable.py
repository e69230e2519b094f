"""Text from a file or a user, made safe to show."""

import unicodedata

_UNSEEN = ("Cc", "Cf", "Cs", "Zl", "Zp")  # controls, direction marks, lone surrogates and line separators


def printable(text: str) -> str:
    r"""Write out each character that would steer a terminal or a browser, line breaks included.

    >>> print(printable("\x1b[2JÅ\n"))
    \x1b[2JÅ\n
    """
    if text.isprintable():
        return text
    return "".join(ascii(each)[1:-1] if unicodedata.category(each) in _UNSEEN else each for each in text)
