"""An energy from the `*HYPERELASTIC` or `*HYPERFOAM` card of an input deck."""

import warnings
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from envcompress.energies.deck.card import from_constants, read_card
from envcompress.energies.deck.keywords import Block, read_blocks
from envcompress.energies.deck.measured import TESTS, from_test_data
from envcompress.energies.deck.parameters import Parameters
from envcompress.energies.energy import Energy, require_dimension
from envcompress.errors import InputError

_CARDS = ("HYPERELASTIC", "HYPERFOAM", "ANISOTROPIC HYPERELASTIC")
_IGNORED = (
    *("VISCOELASTIC", "VISCOUS", "HYSTERESIS", "MULLINS EFFECT", "PLASTIC", "CREEP"),
    *("EXPANSION", "DAMPING", "DAMAGE INITIATION"),
)
_MOST_LISTED = 20


def from_deck(path: str | Path, material: str | None = None, dim: int = 3) -> Energy:
    """The law on a `*HYPERELASTIC` or `*HYPERFOAM` card of an Abaqus or CalculiX input deck.

    The options are POLYNOMIAL, REDUCED POLYNOMIAL, MOONEY-RIVLIN, NEO HOOKE, YEOH, OGDEN,
    ARRUDA-BOYCE and VAN DER WAALS. With D1 = 0 the law is incompressible, as in Abaqus/Standard.
    With TEST DATA INPUT or MARLOW, the data are fitted as by `from_tests`, which gives another law
    than Abaqus would. A warning names what is ignored, such as `*VISCOELASTIC`. Anything else that
    would change the law is refused.

    Args:
        path: The deck. Its `*INCLUDE` files and `*PARAMETER` values are read too.
        material: The material's name, in any letter case. Optional if only one has such a card.
        dim: 3, or 2 for plane strain.

    Example:
        >>> import pathlib, tempfile
        >>> import envcompress as ec
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     deck = pathlib.Path(folder, "seal.inp")
        ...     _ = deck.write_text("*Material, name=NBR\\n*Hyperelastic\\n0.3, 0.1, 0.0025\\n")
        ...     card = ec.energies.from_deck(deck)
        >>> print(card([2.0, 1.0, 0.5]).round(6))
        0.9
    """
    require_dimension(dim)
    deck = Path(str(path)).expanduser()
    blocks = read_blocks(deck, ("MATERIAL", "PARAMETER", *_CARDS, *TESTS, *_IGNORED))
    parameters = Parameters(block for block in blocks if block.keyword == "PARAMETER")
    name, block, own = _choose(deck, [b for b in blocks if b.keyword != "PARAMETER"], material)
    card = read_card(block, parameters)

    ignored = [each for each in own if each.keyword in _IGNORED]
    remarks = [f"{each.line}: *{each.keyword} is ignored." for each in ignored]
    if any(each.keyword == "VISCOELASTIC" for each in ignored):
        moduli = (block.parameter("MODULI") or "long term").lower()
        remarks.append(f"The law is elastic, with the card's {moduli} moduli.")
    # Test data that follow *MULLINS EFFECT or *VISCOELASTIC belong to those.
    data = list(takewhile(lambda each: each.keyword in TESTS, own[own.index(block) + 1 :]))
    if card.takes_test_data:
        energy = from_test_data(card, data, parameters, dim)
    else:
        energy, on_constants = from_constants(card, parameters, dim)
        remarks += on_constants
        remarks += [
            f"{each.line}: without TEST DATA INPUT, these data are ignored." for each in data
        ]
    if remarks:
        warnings.warn(" ".join(remarks), stacklevel=2)
    return replace(energy, description={"name": "deck", "material": name, **energy.description})


def _choose(deck: Path, blocks: list[Block], wanted: object) -> tuple[str, Block, list[Block]]:
    """A material's name, its card, and all its blocks."""
    materials: list[tuple[str, list[Block]]] = [("", [])]  # A snippet may lack *MATERIAL.
    for block in blocks:
        if block.keyword == "MATERIAL":
            materials.append((block.parameter("NAME") or "", []))
        else:
            materials[-1][1].append(block)
    cards = [(name, card, own) for name, own in materials for card in own if card.keyword in _CARDS]
    if not cards:
        raise InputError(
            f"{deck} has no *HYPERELASTIC or *HYPERFOAM card. Give the deck that has. For a film "
            "or a fabric with an *ELASTIC card, take the energy stvk, with the constants "
            "mu = E/(2 + 2ν) and lam = 2νmu/(1 − 2ν)."
        )
    names = list(dict.fromkeys(name or "(no name)" for name, *_ in cards))
    listed = ", ".join(names if len(names) <= _MOST_LISTED else [*names[:_MOST_LISTED], "…"])
    if wanted is not None:
        asked = str(wanted).strip().casefold()
        cards = [(name, card, own) for name, card, own in cards if name.casefold() == asked]
        if not cards:
            raise InputError(f"{deck} has no hyperelastic material {wanted!r}. It has: {listed}.")
    elif len(names) > 1:
        raise InputError(
            f"{deck} has several hyperelastic materials: {listed}. Name one, with material=NAME in "
            "Python or energy.material=NAME on the command line."
        )
    (name, card, own), *others = cards
    for _, other, _ in others:
        other.line.refuse(f"this material has another card, at {card.line}. Keep one.")
    return name, card, own
