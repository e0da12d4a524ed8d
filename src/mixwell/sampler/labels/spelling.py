"""When two spellings are one label."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u2060\ufeff")) | {0x2212: "-", 0x2018: "'", 0x2019: "'"}
_GENOTYPE = re.compile(r"(?:([a-z])[ /|]?\1[ /|]?)+")  # Aa, AaBb, A/a
_SHORTEST_WORD = 3


class AmbiguousLabelsError(Exception):
    """Two labels that may or may not be one."""


def tidy(label: str) -> str:
    """In one Unicode form, with single spaces and none at the ends."""
    return " ".join((label if label.isascii() else unicodedata.normalize("NFC", label.translate(_INVISIBLE))).split())


def alphabetical(labels: Iterable[str]) -> list[str]:
    """As R's factors have them."""
    return sorted(set(labels), key=lambda label: (label.casefold(), label.swapcase()))


def case_variants(labels: Iterable[str]) -> dict[str, str]:
    """The usual spelling of each word that is also written in another case. Genotypes stay apart."""
    counts, groups = Counter(labels), defaultdict(list)
    for label in counts:
        groups[label.casefold()].append(label)
    usual: dict[str, str] = {}
    for folded, spellings in groups.items():
        if len(spellings) == 1 or _GENOTYPE.fullmatch(folded):
            continue
        if not _is_one_word(spellings):
            raise AmbiguousLabelsError(*spellings[:2])
        best = max(spellings, key=lambda each: (counts[each], not each.isupper(), not each.islower(), each))
        usual |= {each: best for each in spellings if each != best}
    return usual


def _is_one_word(spellings: list[str]) -> bool:
    """Case may be all that tells short codes apart, such as the alleles A and a, or the haplotypes ABc and AbC."""
    letters = sum(map(str.isalpha, spellings[0]))
    is_plain = all(each.isupper() or each[1:].islower() or each.istitle() for each in spellings)
    return letters >= _SHORTEST_WORD and (is_plain or letters >= 2 * _SHORTEST_WORD)
