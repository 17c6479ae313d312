"""`roomeq export`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roomeq.cli.common import AsJson, DesignFolder, note, print_json, print_table, progress_bar
from roomeq.errors import RoomEqError

if TYPE_CHECKING:
    from roomeq.players.exporting import Achieved, AchievedBass, Exported

_PLAYERS = (
    "camilladsp, equalizer-apo, pipewire, easyeffects, brutefir, roon, jriver, minidsp, ffmpeg, "
    "sox, wav, text, peq or graphic."
)
_MOST_LISTED = 12


def export(
    design: DesignFolder,
    player: Annotated[str, typer.Option("--to", metavar="PLAYER", help=_PLAYERS)],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Where to write. By default DESIGN/PLAYER."
        ),
    ] = None,
    rates_hz: Annotated[
        str | None,
        typer.Option("--rates", metavar="HZ,HZ", help="Design again for each of these rates."),
    ] = None,
    taps: Annotated[
        int | None, typer.Option(metavar="N", help="The most taps that the player takes.")
    ] = None,
    filters: Annotated[
        int | None,
        typer.Option(metavar="N", help="Fit N biquads a loudspeaker. peq's default is 10."),
    ] = None,
    channels: Annotated[
        int | None,
        typer.Option(metavar="N", help="The channels in the player's stream, such as 6 for 5.1."),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The miniDSP: 2x4hd, flex or opendrc.")
    ] = None,
    subwoofers_only: Annotated[
        bool,
        typer.Option("--subwoofers-only", help="The miniDSP is behind a receiver's sub output."),
    ] = False,
    outputs: Annotated[
        str | None,
        typer.Option(metavar="1,2,..", help="Each loudspeaker's output. By default as measured."),
    ] = None,
    headroom_db: Annotated[
        float,
        typer.Option("--headroom", metavar="DB", help="Lower the gain, so loud music cannot clip."),
    ] = 0.0,
    as_json: AsJson = False,
) -> None:
    """Write the files that a player or processor needs, and say how to install them."""
    from roomeq.players import exporting

    output = output or (design.parent if design.is_file() else design) / player
    with progress_bar():
        result = exporting.export(
            design,
            player,
            output,
            rates_hz=_numbers(rates_hz, "--rates", "rates in Hz, as in 44100,48000"),
            taps=taps,
            filters=filters,
            channels=channels,
            model=model,
            headroom_db=headroom_db,
            outputs=_numbers(outputs, "--outputs", "numbers from 1, as in 1,2,4"),
            subwoofers_only=subwoofers_only,
        )
    for message in result.notes:
        note(message)
    if as_json:
        print_json(asdict(result) | {"files": [str(path) for path in result.files]})
        return
    names = [path.name for path in result.files]
    if len(names) > _MOST_LISTED:
        names[_MOST_LISTED - 1 :] = [f"and {len(names) - _MOST_LISTED + 1} more"]
    print(f"Wrote to {output}: {', '.join(names)}\n")
    _print_figures(result)
    for number, step in enumerate(result.steps, 1):
        print(f"\n{number}. {step}")


def _print_figures(result: "Exported") -> None:
    from roomeq.players.quoting import one_line

    names = [one_line(got.speaker) for got in result.achieved]
    names += ["bass in unison"] * len(result.unison)
    figures: list[Achieved | AchievedBass] = [*result.achieved, *result.unison]
    rows = [
        [
            *(name, f"{got.rate_hz} Hz"),
            *(f"±{got.worst_db:.2f} dB", f"{got.rms_db:.2f} dB", f"{got.cost_db:+z.2f} dB"),
        ]
        for name, got in zip(names, figures, strict=True)
    ]
    print_table([["", "rate", "worst seat", "typical", "worst seat against the design's"], *rows])
    print()
    for bass in result.unison[:1]:
        ways = {
            "with no filter": bass.before_rms_db,
            "with each loudspeaker's long filter designed alone": bass.alone_rms_db,
            "with the design's own filter": bass.design_rms_db,
            "with this export": bass.rms_db,
        }
        print("The typical error of the bass in unison:")
        for way, error_db in ways.items():
            if error_db is not None:
                print(f"  {error_db:5.2f} dB {way}")
    print(f"Loud music that peaks at 0 dBFS may come out at {result.peak_db:+z.1f} dBFS.")


def _numbers(text: str | None, flag: str, wanted: str) -> list[int]:
    try:
        return [] if text is None else [int(number) for number in text.split(",")]
    except ValueError:
        raise RoomEqError(f"{flag} is {text!r}. Give {wanted}.") from None
