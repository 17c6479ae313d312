"""Exporting a design: the players, the options that each takes, and the figures of the result."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Integral, Real
from pathlib import Path

from roomeq.errors import RoomEqError, suggest
from roomeq.files.atomic import check_replaceable, write_files
from roomeq.files.store import PathLike, load_design
from roomeq.fir.solver.linear_algebra import one_blas_thread
from roomeq.players.banks import Bank
from roomeq.players.notes import breaks_joint_bass, left_out_notes, peak_notes, system_notes
from roomeq.players.request import Bundle, Request
from roomeq.players.stale import mark_export
from roomeq.players.wiring import MOST_CHANNELS
from roomeq.progress import stage
from roomeq.room.analysis.peaks import loud_peak_db
from roomeq.room.finishing import score_through
from roomeq.room.model.channels import is_subwoofer
from roomeq.room.model.responses import MAX_RATE_HZ, MIN_RATE_HZ
from roomeq.room.model.result import Design, SpeakerDesign
from roomeq.room.model.scores import Score
from roomeq.room.model.settings import MAX_TAPS, MIN_TAPS

_CONVOLVER = ("rates_hz", "taps", "channels", "outputs")
# The options that each player takes, beside `headroom_db`. Its exporter is the module of its name.
PLAYERS = {
    "camilladsp": (*_CONVOLVER, "filters"),
    "equalizer-apo": (*_CONVOLVER, "filters"),
    "pipewire": (*_CONVOLVER, "filters"),
    "easyeffects": ("rates_hz", "taps"),
    "brutefir": _CONVOLVER,
    "roon": _CONVOLVER,
    "jriver": _CONVOLVER,
    "minidsp": ("model", "taps", "filters", "subwoofers_only"),
    "ffmpeg": _CONVOLVER,
    "sox": _CONVOLVER,
    "wav": ("rates_hz", "taps", "channels"),
    "text": ("rates_hz", "taps"),
    "peq": ("rates_hz", "filters", "channels", "outputs"),
    "graphic": (),
}
_PROCESSORS = ("minidsp", "text", "peq", "graphic")
_RANGES = {
    "rates_hz": (MIN_RATE_HZ, MAX_RATE_HZ),
    "taps": (MIN_TAPS, MAX_TAPS),
    "filters": (1, 32),
    "channels": (1, MOST_CHANNELS),
    "outputs": (1, MOST_CHANNELS),
}
_MOST_HEADROOM_DB = 40


@dataclass(frozen=True)
class Achieved:
    """The errors through what was written. `cost_db` is `worst_db` less the design's own."""

    speaker: str
    rate_hz: int
    worst_db: float
    rms_db: float
    cost_db: float


@dataclass(frozen=True)
class AchievedBass:
    """The bass in unison through what was written. `cost_db` is `worst_db` less the design's own.

    The other rms errors are those with no filter, with the design, and, for a joint design, with
    each loudspeaker equalized alone.
    """

    rate_hz: int
    worst_db: float
    rms_db: float
    cost_db: float
    decay_ms: float
    before_rms_db: float
    design_rms_db: float
    alone_rms_db: float | None


@dataclass(frozen=True)
class Exported:
    """`steps` install the `files`. `notes` say what the player cannot carry, among other things.

    `unison` is empty where the responses cannot be added, or the player leaves a part of the bass
    out. `peak_db` is the peak to expect, in dBFS, from loud music that itself peaks at full scale.
    """

    files: tuple[Path, ...]
    achieved: tuple[Achieved, ...]
    steps: tuple[str, ...]
    notes: tuple[str, ...]
    unison: tuple[AchievedBass, ...]
    peak_db: float


def export(
    design: Design | PathLike,
    player: str,
    folder: PathLike,
    *,
    rates_hz: Iterable[int] = (),
    taps: int | None = None,
    filters: int | None = None,
    channels: int | None = None,
    model: str | None = None,
    headroom_db: float = 0.0,
    outputs: Iterable[int] | None = None,
    subwoofers_only: bool = False,
) -> Exported:
    """Write all that `player` needs into `folder`, replacing the last export to that player.

    `taps` is the most that the player takes. `filters` asks for that many parametric sections.
    `channels` is the count in the player's stream. `outputs` has each loudspeaker's output, from
    1, in place of the one that it was measured on. `headroom_db` lowers the gain further.
    `model` is a miniDSP's, which with `subwoofers_only` sits behind a receiver.
    """
    if player not in PLAYERS:
        raise RoomEqError(f"There is no player {player!r}. {suggest(player, PLAYERS)}")
    rates_hz, outputs = tuple(dict.fromkeys(rates_hz)), tuple(outputs or ())
    single = {"taps": taps, "filters": filters, "channels": channels, "model": model}
    given = [
        *((name, value) for name, value in single.items() if value is not None),
        *(("rates_hz", rate_hz) for rate_hz in rates_hz),
        *(("outputs", output) for output in outputs),
        *([("subwoofers_only", True)] if subwoofers_only else []),
    ]
    for name, value in given:
        _check_option(player, name, value)
    if not isinstance(headroom_db, Real | float) or not 0 <= headroom_db <= _MOST_HEADROOM_DB:
        raise RoomEqError(f"`headroom_db` is {headroom_db}. Give 0 to {_MOST_HEADROOM_DB} dB.")
    if taps and filters and player != "minidsp":
        raise RoomEqError("`filters` gives sections in place of an FIR filter. Leave out `taps`.")
    folder = Path(os.path.abspath(folder))  # noqa: PTH100 (a link stays as the user gave it)
    check_replaceable(folder, ())
    if not isinstance(design, Design):
        design = load_design(design)

    rates_hz = tuple(map(int, rates_hz)) or (design.rate_hz,)
    request = Request(
        design=design,
        folder=folder,
        rates_hz=rates_hz,
        taps=taps,
        filters=filters,
        channels=channels,
        model=model,
        headroom_db=float(headroom_db),
        outputs=tuple(map(int, outputs)) or None,
        subwoofers_only=subwoofers_only,
    )
    package = "processors" if player in _PROCESSORS else "programs"
    exporter = import_module(f"roomeq.players.{package}.{player.replace('-', '_')}")
    with one_blas_thread(), stage("exporting", 0, 1):
        bundle: Bundle = exporter.bundle(request)
        exported = _exported(request, bundle)
    write_files(folder, bundle.files, job=f"export-{player}")
    mark_export(folder, player, design)
    return exported


def _check_option(player: str, name: str, value: object) -> None:
    if name not in PLAYERS[player]:
        takers = ", ".join(other for other, options in PLAYERS.items() if name in options)
        raise RoomEqError(f"`{name}` does not apply to {player}. It is for: {takers}.")
    if name in _RANGES:
        least, most = _RANGES[name]
        if not isinstance(value, Integral) or not least <= int(value) <= most:
            raise RoomEqError(f"`{name}` has {value}. Give a whole number from {least} to {most}.")


def _scores(
    design: Design, bank: Bank, left_out: Sequence[str]
) -> Iterator[tuple[SpeakerDesign, Score]]:
    """A loudspeaker that is left out has no equalizer, and a sum that lacks a part has no score.

    Without its subwoofers, each of a joint design's other loudspeakers is scored by itself.
    """
    for speaker, score in zip(design.speakers, bank.scores, strict=True):
        missing = [name in left_out for name in speaker.equalizer.speakers]
        if speaker not in design.distinct_speakers or any(missing) != all(missing):
            continue
        if all(missing):
            score = speaker.equalizer.before
        elif breaks_joint_bass(design, left_out):
            own = replace(speaker.equalizer, rate_hz=min(bank.rate_hz, design.rate_hz))
            score = score_through(own, design.speakers, bank.filter, None)
        yield speaker, score


def _exported(request: Request, bundle: Bundle) -> Exported:
    design, banks = request.design, bundle.banks
    achieved = tuple(
        Achieved(s.label, bank.rate_hz, got.worst_db, got.rms_db, got.worst_db - s.after.worst_db)
        for bank in banks
        for s, got in _scores(design, bank, bundle.left_out)
    )
    own = design.unison
    if own and any(name in own.inputs or is_subwoofer(name) for name in bundle.left_out):
        own = None
    unison = tuple(
        AchievedBass(
            rate_hz=bank.rate_hz,
            worst_db=got.worst_db,
            rms_db=got.rms_db,
            cost_db=got.worst_db - own.after.worst_db,
            decay_ms=got.decay_ms,
            before_rms_db=own.before.rms_db,
            design_rms_db=own.after.rms_db,
            alone_rms_db=own.alone.rms_db if own.alone else None,
        )
        for bank in banks
        if own and (got := bank.unison)
    )
    peak_db = max(loud_peak_db(bank.driven) for bank in banks)
    notes = [
        *bundle.notes,
        *(note for bank in banks for note in bank.notes),
        *left_out_notes(design, bundle.left_out),
        *system_notes(design, banks[0]),
        *peak_notes(peak_db, request.headroom_db),
    ]
    files = tuple(request.folder / name for name in bundle.files)
    steps = tuple(bundle.steps)
    return Exported(files, achieved, steps, tuple(dict.fromkeys(notes)), unison, peak_db)
