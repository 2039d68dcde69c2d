"""The spellings of a column's name."""

import re
import unicodedata

_UNIT = re.compile(r"\s*[\[(](?![\s,;]*[0-3xyz][\s,;0-3xyz]*[\])])[^\[\]()]*[\])]$|\s+\[1\]$")
_GREEK = str.maketrans({"ν": "nu", "λ": "lambda", "μ": "mu", "α": "alpha"})
_AXES = str.maketrans("xyz", "123")
_STRETCH = re.compile(r"(?:nu|lambda|(?:principal)?stretch)([0-3])")
_COMPONENT = re.compile(r"f([0-3]{2}|[xyz]{2})")
_COORDINATE = re.compile(r"nu[0-3]|f[0-3]{2}")


def key(name: str) -> str:
    """What the spellings of a name share: "ν_1 [-]", "Nu 1" and "stretch1" all give "nu1"."""
    text = unicodedata.normalize("NFKC", name[:200]).casefold().strip()
    bare = _UNIT.sub("", text)
    if bare in ("nu", "ν"):  # nu [1] is an index, not a unit
        bare = text
    text = re.sub(r"[\W_]+", "", bare.translate(_GREEK))
    if stretch := _STRETCH.fullmatch(text):
        return f"nu{stretch[1]}"
    if component := _COMPONENT.fullmatch(text):
        return f"f{component[1].translate(_AXES)}"
    return text


def is_coordinate(name: str) -> bool:
    """Whether a name is that of a stretch or of a component of F."""
    return bool(_COORDINATE.fullmatch(key(name)))
