"""Choosing how to read a whole set of names.

Every `Rule` gives a reading of the set. The best one names the most responses, keeps subwoofers
out of other loudspeakers' seats, and comes nearest to having every loudspeaker at every seat.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

from roomeq.files.inputs.naming.doubts import differ_in_kind, free_subwoofer_names
from roomeq.files.inputs.naming.patterns import as_settings, patterns_for
from roomeq.files.inputs.naming.sources import Placed, Source, listed
from roomeq.files.inputs.naming.words import (
    GAP_CHARACTERS,
    SUBWOOFER_WORD,
    Mention,
    Rule,
    read_name,
)
from roomeq.room.model.channels import is_side_word, is_subwoofer, speaker_key

ONLY_SPEAKER = "speaker"

# Among equally good readings, that of the earliest rule is taken.
_RULES = [
    Rule(place, subwoofers, numbered)
    for place in ("start", "last", "first")
    for numbered in (False, True)
    for subwoofers in ("one word", "two words")
] + [
    Rule(place, subwoofers, numbered=True)
    for place in ("start", "last")
    for subwoofers in ("numbered", "two digits")
]
_JOINED_RULES = [Rule(place, joined=True) for place in ("start", "last", "first")]
_SEAT_WORD = re.compile(
    r"(?:seat|sofa|couch|chair|row|pos|position|mic|ear|lp|mlp|sitz|platz)", re.IGNORECASE
)
_TWO_WAYS = (
    "The names can be read in two ways. Rename them, or say which is right:\n  1. {}\n  2. {}"
)
_SIDES = {"FL", "FR", "FC"}
_MOST_UNNAMED = 0.25  # the share of names that an unusual rule may leave with no loudspeaker


class Fit(NamedTuple):
    """How badly a reading fits, the gravest fault first. Less is better."""

    unnamed: int
    hidden_subwoofers: int
    mixed_kinds: int
    empty_share: float  # of the grid of loudspeakers and seats


@dataclass(frozen=True, eq=False)
class Reading:
    rule: Rule
    mentions: Mapping[Source, Mention]

    @cached_property
    def speakers(self) -> dict[str, list[Source]]:
        """The sources of each named loudspeaker."""
        found = defaultdict(list)
        for source, mention in self.mentions.items():
            if mention.speaker:
                found[speaker_key(mention.speaker)].append(source)
        return found

    @cached_property
    def groups(self) -> frozenset[frozenset[Source]]:
        """Which sources go together, whatever they are called."""
        unnamed = frozenset(s for s, mention in self.mentions.items() if not mention.speaker)
        return frozenset(filter(None, [unnamed, *map(frozenset, self.speakers.values())]))

    @property
    def words(self) -> list[str]:
        """The loudspeakers' names, as each source spells them."""
        return [mention.speaker for mention in self.mentions.values() if mention.speaker]

    @cached_property
    def seats(self) -> set[str]:
        return {self._seat(mention) for mention in self.mentions.values() if mention.speaker}

    def _seat(self, mention: Mention) -> str:
        # SW1 beside L1 is at seat 1. But "SW 2" beside "L 1" is no second subwoofer at seat 1.
        bare = "" if self.rule.subwoofers == "two words" else "1"
        return mention.seat.casefold().lstrip("0") or ("0" if mention.seat else bare)

    @cached_property
    def fit(self) -> Fit:
        filled = hidden = 0
        for name, sources in self.speakers.items():
            mentions = [self.mentions[source] for source in sources]
            filled += len(set(map(self._seat, mentions)))
            # In "L" and "L_sub", the second is no seat of the first.
            named_sub = [bool(SUBWOOFER_WORD.match(own.seat)) for own in mentions]
            if not is_subwoofer(name) and not all(named_sub):
                hidden += sum(named_sub)
        mixed = sum(1 for group in self.groups if differ_in_kind(group))
        cells = len(self.speakers) * len(self.seats)
        empty_share = round(1 - filled / cells, 6) if cells else 0.0
        return Fit(len(self.mentions) - len(self.words), hidden, mixed, empty_share)

    @property
    def is_even(self) -> bool:
        """Whether every response is named, and every loudspeaker has each seat once."""
        cells = len(self.speakers) * len(self.seats)
        return not self.fit.unnamed and not self.fit.empty_share and cells == len(self.mentions)

    def describe(self) -> str:
        """The loudspeakers with their seats, and the settings that say so."""
        seats, patterns = defaultdict(list), {}
        for mention in self.mentions.values():
            name = mention.speaker or ONLY_SPEAKER
            seats[name].append(mention.seat or "1")
            patterns[name] = mention.pattern
        return _described(seats, patterns)


def _described(seats: Mapping[str, Sequence[str]], patterns: Mapping[str, str]) -> str:
    layout = "; ".join(f"{name} at {listed(own)}" for name, own in seats.items())
    return f"{layout}. For this, give {as_settings(patterns)}"


class Verdict(NamedTuple):
    mentions: Mapping[Source, Mention]
    question: str | None = None  # set where another reading is as good


def read_names(
    names: Mapping[Source, str], notify: Callable[[str], None], *, in_folders: bool
) -> Verdict:
    """`in_folders` says that folders could name the loudspeakers, should the names not."""
    read = partial(_read, names)
    readings = list(map(read, _RULES))
    usual = readings[0]
    all_seats = Reading(Rule(), {source: Mention(name) for source, name in names.items()})
    if _sides_are_seats(usual):
        sides = [names[source] for sources in usual.speakers.values() for source in sources]
        others = [name for name in names.values() if name not in sides]
        rest = [own for own in readings[1:] if not own.fit.unnamed and _is_credible(own, usual)]
        if not rest:
            notify(f"beside {listed(others)}, the names {listed(sides)} are taken for seats")
            return Verdict(all_seats.mentions)
    credible = [usual, *(own for own in readings[1:] if _is_credible(own, usual, in_folders))]
    if all(own.fit.unnamed for own in credible) and not in_folders:
        # Inside a word, a channel's letters are often there by chance. Only a full grid is proof.
        joined = map(read, _JOINED_RULES)
        credible += [own for own in joined if own.is_even and len(own.speakers) > 1]
    if (placed := read(Rule(placed=True))).is_even and not any(own.is_even for own in credible):
        credible += [placed] if placed.words != usual.words and _has_seats(placed) else []
    best = min(credible, key=lambda reading: reading.fit)
    if best is placed:
        seats = listed(sorted(best.seats))
        notify(f"the names are taken for {listed(best.words)} at the seats {seats}")
    rivals = [own for own in credible if own.fit == best.fit and own.groups != best.groups]
    if _could_be_seats(best) and all_seats.fit.mixed_kinds == 0:
        rivals.append(all_seats)
    for rival in rivals:
        if _is_as_likely(rival, best):
            return Verdict(best.mentions, _TWO_WAYS.format(best.describe(), rival.describe()))
    return Verdict(_with_other_speakers(_with_most_subwoofers(best, rivals, notify), notify))


def best_reading(names: Mapping[Source, str]) -> Reading:
    """Of the usual rules' readings, the one that fits best."""
    usual, *others = (_read(names, rule) for rule in _RULES)
    credible = [usual, *(own for own in others if _is_credible(own, usual))]
    return min(credible, key=lambda reading: reading.fit)


def _read(names: Mapping[Source, str], rule: Rule) -> Reading:
    return Reading(rule, {source: read_name(name, rule) for source, name in names.items()})


def _all_sides(reading: Reading) -> bool:
    return bool(reading.words) and all(map(is_side_word, reading.words))


def _sides_are_seats(reading: Reading) -> bool:
    """As in "left", "middle", "right", or "left seat", "MLP", "right seat"."""
    seats = [own.seat for own in reading.mentions.values() if own.speaker and own.seat]
    return (
        bool(reading.fit.unnamed) and _all_sides(reading) and all(map(_SEAT_WORD.fullmatch, seats))
    )


def _could_be_seats(reading: Reading) -> bool:
    """As in "sofa left" and "sofa right": two loudspeakers at the sofa, or two ends of it."""
    is_one_place = len(reading.seats) == 1 and _SEAT_WORD.fullmatch(next(iter(reading.seats)))
    are_sides = _all_sides(reading) or (reading.rule.joined and reading.speakers.keys() <= _SIDES)
    return bool(is_one_place) and are_sides and len(reading.speakers) > 1


def _is_credible(reading: Reading, usual: Reading, in_folders: bool = False) -> bool:
    """Whether an unusual rule explains the set, and has not found a word by chance."""
    if not reading.words:
        return False
    if reading.words == usual.words:
        return True
    # "left" and "right" name seats as often as loudspeakers, so they give way to all else.
    has_other_clues = in_folders or (usual.words and not _all_sides(usual))
    if _all_sides(reading) and (reading.fit.unnamed or has_other_clues):
        return False
    if reading.fit.unnamed > _MOST_UNNAMED * len(reading.mentions):
        return False
    if len(reading.speakers) > 1:
        return True
    # R1, R2 and R3 may be rows, and one name alone shows no habit.
    is_clear = is_subwoofer(reading.words[0]) or not (reading.rule.numbered or _all_sides(reading))
    return is_clear and len(reading.words) > 1 and not reading.fit.unnamed


def _is_as_likely(rival: Reading, best: Reading) -> bool:
    """Whether no custom decides between two readings that fit equally well."""
    if not rival.words:
        return True
    if all(map(is_subwoofer, [*best.words, *rival.words])):
        # SW1 and SW2 are a receiver's names for two subwoofers, and SW_1 and SW_2 are two seats.
        fewer, more = sorted((best, rival), key=lambda reading: len(reading.speakers))
        customary = r"(?:SW|SWMIX|LFE)\d|\D+[ _.-]+[\dA-D]"
        if all(re.fullmatch(customary, word, re.IGNORECASE) for word in more.words):
            return more.rule.subwoofers == "two digits" and len(fewer.seats) > 1
        return more.rule.subwoofers == "two digits" or not _has_seats(more)
    # Otherwise the loudspeaker comes first, unless the seats look at least as much like channels.
    swapped = best.rule.place == "start" and rival.rule.place == "last"
    same_words = set(map(str.casefold, best.words)) == set(map(str.casefold, rival.words))
    return swapped and len(best.speakers) > 1 and (same_words or _all_sides(best))


def _has_seats(reading: Reading) -> bool:
    return all(mention.seat for mention in reading.mentions.values())


def _with_most_subwoofers(
    best: Reading, rivals: Sequence[Reading], notify: Callable[[str], None]
) -> Reading:
    """ "Sub L sofa" and "Sub R sofa" are more likely two subwoofers than two seats."""
    for rival in rivals:
        if not all(map(is_subwoofer, [*best.words, *rival.words])):
            continue
        fewer, more = sorted((best, rival), key=lambda reading: len(reading.speakers))
        if rival is more and _has_seats(more):
            notify(
                f"{listed(more.words)} are taken for subwoofers, as SW1_ and SW2_ would be. "
                f"The other reading is {fewer.describe()}"
            )
            return more
        if best is more and not _has_seats(more):
            notify(
                f"{listed(more.words)} are taken for subwoofers at one seat. "
                f"The other reading is {fewer.describe()}"
            )
            break
    return best


def _with_other_speakers(reading: Reading, notify: Callable[[str], None]) -> dict[Source, Mention]:
    """Beside L_1 and L_2, Atmos_1 and Atmos_2 are a loudspeaker too: they have the same seats."""
    seats = {own.seat for own in reading.mentions.values() if own.speaker and own.seat}
    found: dict[str, dict[Source, Mention]] = defaultdict(dict)
    gap = f"[{re.escape(GAP_CHARACTERS)}]+"
    for (source, mention), seat in product(reading.mentions.items(), sorted(seats)):
        if mention.speaker:
            continue
        if seat_last := re.fullmatch(f"(.+?)({gap}{re.escape(seat)})", mention.before):
            found[seat_last[1]][source] = Mention("", seat_last[1], seat_last[2])
        elif seat_first := re.fullmatch(f"({re.escape(seat)}{gap})(.+)", mention.before):
            found[seat_first[2]][source] = Mention(seat_first[1], seat_first[2])
    mentions = dict(reading.mentions)
    for name, own in found.items():
        if len(own) == len(seats):
            notify(
                f"{name!r} has the same seats as the rest, and is taken for a loudspeaker. To put "
                "it on a standard channel, name it R, C or the like, or use `speakers`"
            )
            mentions |= own
    return mentions


def several_subwoofers(placed: Sequence[Placed]) -> str | None:
    """The question where "Sub big 1" and "Sub small 1", beside "L 1", were read as two seats."""
    speakers: dict[str, list[Placed]] = defaultdict(list)
    for one in placed:
        speakers[one.speaker or ONLY_SPEAKER].append(one)
    seats = {one.seat for one in placed if not is_subwoofer(one.speaker or ONLY_SPEAKER)}
    for name in filter(is_subwoofer, speakers):
        series = _series_of(speakers[name], seats)
        if len(series) < 2:
            continue
        split = {other: own for other, own in speakers.items() if other != name}
        split |= dict(zip(free_subwoofer_names(list(split)), series, strict=False))
        ways = [
            _described({n: [one.seat for one in own] for n, own in way.items()}, patterns)
            for way in (split, speakers)
            if (patterns := patterns_for(way))
        ]
        if len(ways) == 2:
            return _TWO_WAYS.format(*ways)
    return None


def _series_of(placed: Sequence[Placed], seats: set[str]) -> list[list[Placed]]:
    """Responses by the word before their seat, if each word comes with exactly these seats."""
    series = defaultdict(list)
    for one in placed:
        word, *rest = re.split(f"[{re.escape(GAP_CHARACTERS)}]+", one.seat, maxsplit=1)
        series[word].append(replace(one, seat="".join(rest)))
    is_grid = all({one.seat for one in own} == seats for own in series.values())
    return list(series.values()) if is_grid else []
