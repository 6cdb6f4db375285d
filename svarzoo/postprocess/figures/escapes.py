"""A user's text as LaTeX."""

import re
import unicodedata

_SPECIAL = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after a line break these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': "''",
    "\u2212": "$-$",
    "\u2248": r"$\approx$",
    "\u03f5": r"$\epsilon$",
    "\u03c2": r"$\varsigma$",
    "\u03bf": "o",
    **dict(zip("\u0391\u0392\u0395\u0396\u0397\u0399\u039a", "ABEZHIK", strict=True)),
    **dict(zip("\u039c\u039d\u039f\u03a1\u03a4\u03a7", "MNOPTX", strict=True)),
    "\u2264": r"$\leq$",
    "\u2265": r"$\geq$",
}
_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
# pdfLaTeX has Greek letters in mathematics only.
_GREEK = {
    unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('MBD', 'MD')}"): f"$\\{name}$"
    for case, names in (("SMALL", f"{_SMALL} upsilon phi chi psi omega"), ("CAPITAL", _CAPITAL))
    for name in names.split()
}
_TABLE = str.maketrans(_SPECIAL | _GREEK)


def latex(text: str) -> str:
    """Text that prints as it was typed, on one line."""
    return re.sub("-(?=-)", "-{}", " ".join(text.split()).translate(_TABLE))
