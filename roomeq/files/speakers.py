"""From files and folders to loudspeakers and their seats."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from roomeq.errors import RoomEqError
from roomeq.files.inputs.contents import Channels, Contents
from roomeq.files.inputs.finding import Candidate, PathLike, find_files
from roomeq.files.inputs.gathering import UNMATCHED, Gathered, gather
from roomeq.files.inputs.multichannel import checked_channels
from roomeq.files.inputs.naming import doubts, grouping
from roomeq.files.inputs.naming.guessing import Guess, guess_places
from roomeq.files.inputs.naming.patterns import (
    Patterns,
    check_patterns,
    given_order,
    place_by_patterns,
)
from roomeq.files.inputs.naming.readings import ONLY_SPEAKER
from roomeq.files.inputs.naming.sources import Placed, Source, listed, sources_of
from roomeq.files.inputs.recognise import read_file
from roomeq.room.model.channels import in_channel_order
from roomeq.room.model.responses import ImpulseResponse, Response, Seat, Speaker

Notify = Callable[[str], None]


@dataclass(frozen=True)
class Row:
    """One response: its loudspeaker and seat, or else why it was left out."""

    label: str
    speaker: str | None = None
    seat: str | None = None
    skipped: str | None = None


@dataclass(frozen=True, eq=False)
class Listing:
    """How responses were grouped. While there is a `question`, that is only the first guess."""

    rows: list[Row]
    speakers: list[Speaker]
    question: str | None
    files: Mapping[Candidate, Contents]  # those in use


def read_speakers(
    *paths: PathLike,
    speakers: Patterns | None = None,
    channels: Channels = None,
    input_rate_hz: int | None = None,
    ignore: Iterable[PathLike] = (),
    calibrating: bool = False,
    notify: Notify = warnings.warn,
) -> list[Speaker]:
    """The loudspeakers measured in these files, folders and wildcards, in channel order.

    `speakers` gives each loudspeaker a wildcard on the names of files or measurements, whose first
    * is the seat: {"SW1": "* - Front sub"}. Without it the names are read as a whole.
    `channels` says what a file's differing channels are: "speakers", "positions", or the number
    of the one to take, from 1. `input_rate_hz` is the rate of raw samples. Files and folders in
    `ignore` are left out. Set `calibrating` if the design will get a calibration: a REW project's
    own is then not applied, and files that have one in them draw a warning. `notify` is told of
    all that is skipped or doubtful.
    """
    listing = list_responses(
        *paths,
        speakers=speakers,
        channels=channels,
        input_rate_hz=input_rate_hz,
        ignore=ignore,
        calibrating=calibrating,
        notify=notify,
    )
    if listing.question:
        raise RoomEqError(listing.question)
    return listing.speakers


def list_responses(
    *paths: PathLike,
    speakers: Patterns | None = None,
    channels: Channels = None,
    input_rate_hz: int | None = None,
    ignore: Iterable[PathLike] = (),
    calibrating: bool = False,
    notify: Notify = warnings.warn,
) -> Listing:
    """As `read_speakers`, but with a row for each response, and no error for an open question.

    A loudspeaker in `speakers` may have a table of seats and rows' labels in place of a pattern.
    """
    if not paths:
        raise RoomEqError("No responses were given. Name their files, or a folder.")
    check_patterns(speakers or {})
    reader = partial(
        read_file,
        channels=checked_channels(channels),
        input_rate_hz=input_rate_hz,
        calibrating=calibrating,
    )
    gathered = gather(paths, find_files(paths, ignore), reader, speakers or {})
    listing = group_responses(gathered, speakers or {}, notify)
    _tell("in {names}, {clause}", _file_notes(listing.files, calibrating), notify)
    return listing


def group_responses(
    gathered: Gathered,
    patterns: Patterns,
    notify: Notify,
) -> Listing:
    """The loudspeakers in files that have been read."""
    sources, notes = sources_of(gathered.responses), list[str]()
    placed, skipped, question = _place(sources, patterns, notes.append)
    skipped |= grouping.other_formats([one for one in placed if not _is_exact(one, patterns)])
    placed = [one for one in placed if one.source not in skipped]
    groups = grouping.by_speaker(placed, notes.append)
    files = {one.source.file: gathered.responses[one.source.file] for one in placed}
    question = _open_question(placed, files, patterns) or question
    notes += [
        *doubts.mixed_kinds(groups),
        *doubts.unnamed_subwoofers(groups),
        *(() if patterns else doubts.no_common_seat(groups)),
        *doubts.mixed_rates(placed),
        *doubts.copies(placed),
    ]
    responses = _at_one_sweep_level([one.source for one in placed], notes.append)

    left_out = [*gathered.skipped, *((source.title, why) for source, why in skipped.items())]
    _tell("skipped {names}: {clause}", left_out, notify)
    for note in [] if question else notes:
        notify(note)

    order = given_order(list(patterns))
    speakers = [
        Speaker(
            name,
            tuple(Seat(one.seat, responses[one.source]) for one in groups[name]),
            place=place if order else None,
        )
        for place, name in enumerate(order or in_channel_order(list(groups)))
    ]
    rows = {source: Row(source.label, skipped=skipped.get(source)) for source in sources}
    for name, own in groups.items():
        rows |= {one.source: Row(one.source.label, name, one.seat) for one in own}
    return Listing(list(rows.values()), speakers, question, files)


def _place(sources: Sequence[Source], patterns: Patterns, notify: Notify) -> Guess:
    if patterns:
        placed = place_by_patterns(sources, patterns)
        matched = {one.source for one in placed}
        calculated = "calculated by REW from other measurements; give its exact name to use it"
        skipped = {
            source: calculated if source.entry.calculated else UNMATCHED
            for source in sources
            if source not in matched
        }
        return Guess(placed, skipped, None)
    guess = guess_places(sources, notify)
    for note in doubts.unnamed_responses(guess.placed, ONLY_SPEAKER):
        notify(note)
    return guess._replace(placed=grouping.one_spelling(guess.placed, notify))


def _is_exact(one: Placed, patterns: Patterns) -> bool:
    """Whether the user chose this very response, by its label."""
    return isinstance(patterns.get(one.speaker or ""), Mapping)


def _open_question(
    placed: Sequence[Placed], files: Mapping[Candidate, Contents], patterns: Patterns
) -> str | None:
    """What a file in use still asks. Picking its responses by name answers what they are."""
    for one in placed:
        contents = files[one.source.file]
        picked = _is_exact(one, patterns) or (patterns and one.source.entry.speaker)
        if contents.question and not (picked and len(contents.entries) > 1):
            return f"{one.source.file.path} {contents.question}."
    return None


def _at_one_sweep_level(sources: Sequence[Source], notify: Notify) -> dict[Source, Response]:
    """REW's levels follow its sweep's. Bring all that state theirs to the most common one."""
    responses = {source: source.entry.response for source in sources}
    stated = {s: db for s in sources if (db := s.entry.to_full_scale_db) is not None}
    counts = Counter(stated.values())
    usual_db = max(counts, key=lambda db: counts[db], default=0.0)
    gains_db = {source: db - usual_db for source, db in stated.items() if db != usual_db}
    for source, gain_db in gains_db.items():
        own = responses[source]
        if isinstance(own, ImpulseResponse):
            responses[source] = replace(own, samples=own.samples * 10 ** (gain_db / 20))
        else:
            responses[source] = replace(own, levels_db=own.levels_db + gain_db)
    if gains_db:
        changes = listed(f"{source.title} by {db:+.1f} dB" for source, db in gains_db.items())
        notify(f"REW's sweep levels or scales differ; to compare levels, roomeq moved {changes}")
    return responses


def _file_notes(files: Mapping[Candidate, Contents], calibrating: bool) -> list[tuple[Path, str]]:
    notes = [(file.path, note) for file, contents in files.items() for note in contents.notes]
    if calibrating:
        from roomeq.files.inputs.tables.levels import says_calibrated

        stated = "the header says that a calibration was applied already"
        likely = "REW has already applied any calibration that it had loaded"
        for file, contents in files.items():
            if says_calibrated(contents.header):
                notes.append((file.path, f"{stated}; `calibration` applies it twice"))
            elif contents.format == "REW text table":
                notes.append((file.path, f"{likely}; give `calibration` only if it had none"))
    return notes


def _tell(form: str, clauses: Iterable[tuple[object, str]], notify: Notify) -> None:
    """Say each thing once, with all the names that it is true of."""
    names = defaultdict(list)
    for name, clause in clauses:
        names[clause].append(name)
    for clause, own in names.items():
        notify(form.format(names=listed(own), clause=clause))
