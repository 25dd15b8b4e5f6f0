"""What statistical agencies write in a column of numbers: words for a value that is withheld, and flags beside one.

They count as such only where the rest of the column is numbers, since elsewhere they may be names.
"""

import re

_WITHHELD = re.compile(
    r"""(?ix) suppressed | unreliable | missing | withheld | confidential | unavailable | unknown | nil | void
      | no\ data | not\ (available|applicable|reported|stated|collected|disclosed) | data\ not\ available
      | n\.?/?[ad]\.? | :(\ ?[a-z]{1,3})? | \*+ | …+ | [†‡§\#] | (?-i:[xXFSDN])
      | \(([a-z]{1,2}|-|\*)\) | \[([a-z]{1,2}|low)\] | [<>≤≥]=?\ ?[0-9][0-9.,]*"""
)
# Eurostat's letters, the ONS's in square brackets, the BLS's in round ones, the CDC's word, the Census's top code, and
# footnote marks. K, M and B may mean thousands, millions and billions, so they are not flags.
_FLAGGED = re.compile(
    r"""(?x) (.*[0-9]%?)
    (?: \ [bcdefnprsuz]{1,3} | \ [PRE] | \ ?\((?:[bepr]|[AC-FPRSU-X]|[0-9]{1,2}|Unreliable)\) | \ ?\[[a-z]{1,2}\] | \+
      | \ ?[*†‡⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᵖʳ]{1,3} )
    | (.*[.,][0-9]+) [preEPR]"""
)
_WHOLE = re.compile(r"\$?[0-9]{1,3}(,?[0-9]{3}){0,4}")
FEW = 12


def is_withheld(text: str) -> bool:
    return _WITHHELD.fullmatch(text) is not None


def without_flag(text: str) -> str:
    return found[1] or found[2] if (found := _FLAGGED.fullmatch(text)) else text


def are_categories(texts: list[str]) -> bool:
    """Whether these are a few small counts with an open end, as 0, 1, 2 and 3+ children are."""
    counts = [re.fullmatch(r"[<>≤≥]?[0-9]{1,2}\+?", text) for text in texts]
    return len(texts) <= FEW and all(counts)


def bottom_code(texts: list[str]) -> str | None:
    """The Census writes 2,500- for 2,500 or less. Accountants mean minus 2,500, but have other such values too."""
    ending = [text for text in texts if re.search(r"[0-9]-$", text)]
    wholes = [without_flag(text) for text in texts if text not in ending and not is_withheld(text)]
    if len(ending) != 1 or not wholes or not all(map(_WHOLE.fullmatch, [ending[0][:-1], *wholes])):
        return None
    lowest = min(int(re.sub(r"\D", "", text)) for text in wholes)
    return ending[0] if int(re.sub(r"\D", "", ending[0])) <= lowest else None
