"""What programs add to a name, and tells nothing of loudspeaker or seat: dates, times, counters."""

import re
from collections.abc import Callable, Mapping
from itertools import combinations

from roomeq.files.inputs.naming.doubts import has_only_bass
from roomeq.files.inputs.naming.readings import best_fit
from roomeq.files.inputs.naming.sources import Source, listed
from roomeq.files.inputs.naming.words import GAP_CHARACTERS

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = (
    r"20\d\d[-_.]?[01]\d[-_.]?[0-3]\d|[0-3]?\d[-.][0-3]?\d[-.]20\d\d"
    rf"|(?:{_MONTH} [0-3]?\d|[0-3]?\d {_MONTH})(?:,? 20\d\d)?"
)
_TIME = r"[012]?\d[-_.:h]?[0-5]\d(?:[-_.:]?[0-5]\d)?(?: ?[ap]m)?"
_APART = r"(?<![^\W_])(?:{})(?![^\W_])"  # not part of a longer word or number
_STAMPS = {
    "dates and times": _APART.format(rf"(?:{_DATE})(?:(?:[ _T-]+| at ){_TIME})?"),
    "times": _APART.format(r"[012]\d[.:_-][0-5]\d(?:[.:_-][0-5]\d)?"),
    "running numbers": r"^\d{1,3}(?=[ _.-])",
    "marks of a copy": r" ?\(\d{1,2}\)$| (?:- )?copy$|^copy of ",
}
_OUTPUT = re.compile(r"^[LR] (?=(?:subwoofer|sub|sw)\d)", re.IGNORECASE)


def without_stamps(
    names: Mapping[Source, str], notify: Callable[[str], None]
) -> Mapping[Source, str]:
    """The names less their stamps, if only then every loudspeaker has the same seats.

    A date or a number that tells two files of a folder apart is a seat, and stays.
    """
    found = [
        kind
        for kind, pattern in _STAMPS.items()
        if any(re.search(pattern, name, re.IGNORECASE) for name in names.values())
    ]
    if not found or not (fit := best_fit(names)).empty_share:
        return names
    for kinds in (some for count in range(len(found)) for some in combinations(found, count + 1)):
        plain = {source: _less(name, kinds) for source, name in names.items()}
        are_distinct = len(_places(plain)) == len(_places(names))
        better = best_fit(plain)
        if are_distinct and all(plain.values()) and better < fit and not better.empty_share:
            notify(f"the {' and the '.join(kinds)} in the names are left out of the seats' names")
            return plain
    return names


def without_outputs(
    names: Mapping[Source, str], notify: Callable[[str], None]
) -> Mapping[Source, str]:
    """REW puts its output's name first: "L Sub1 sofa", with only bass in it, is Sub1's."""
    plain = {
        source: _OUTPUT.sub("", name) if _OUTPUT.match(name) and has_only_bass(source) else name
        for source, name in names.items()
    }
    changed = [name for source, name in names.items() if plain[source] != name]
    if not changed or len(_places(plain)) < len(_places(names)) or best_fit(plain).unnamed:
        return names
    notify(f"in {listed(changed)}, the first word is taken for the output that a subwoofer was on")
    return plain


def _less(name: str, kinds: tuple[str, ...]) -> str:
    for kind in kinds:
        parts = re.split(_STAMPS[kind], name, flags=re.IGNORECASE)
        name = " ".join(filter(None, (part.strip(GAP_CHARACTERS) for part in parts)))
    return name


def _places(names: Mapping[Source, str]) -> set[tuple[object, str | None, str]]:
    """A project counts as a folder."""
    return {
        (s.file.path if s.entry.name else s.file.path.parent, s.entry.position, name)
        for s, name in names.items()
    }
