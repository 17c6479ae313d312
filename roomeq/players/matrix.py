"""How a player's channels go through a filter: split into branches, filtered, and summed."""

from dataclasses import dataclass, replace

import numpy as np

from roomeq.arrays import Floats
from roomeq.errors import RoomEqError
from roomeq.players.quoting import one_line, slugs
from roomeq.room.model.filters import Filter
from roomeq.room.model.layouts import Layout, usual_layout
from roomeq.room.model.result import Design
from roomeq.room.model.routing import Connection, Routing, own_layout, route

_INAUDIBLE_TAIL = 1e-11  # of a filter's energy: 110 dB down


@dataclass(frozen=True)
class Branch:
    """One filter of a player, from an input to an output. Both count from 0.

    It is the sum of its `parts`, of which there are several only where channels are mixed down.
    `name` may be part of a file's name.
    """

    input: int
    output: int
    name: str
    parts: tuple[Connection, ...]

    @property
    def path(self) -> int | None:
        """The column of the filter. None is a channel that is only kept in step."""
        return self.parts[0].path

    def taps(self, played: Filter) -> Floats:
        if self.path is None:
            plain = np.zeros(len(played.taps), np.float32)
            plain[played.neutral_samples] = played.neutral_gain
            return plain
        return np.asarray(sum(played.taps[:, part.path] * part.gain for part in self.parts))

    def short_taps(self, played: Filter) -> Floats:
        """The taps without their inaudible end, which saves the player work."""
        taps = self.taps(played)
        remaining = np.cumsum(taps[::-1].astype(float) ** 2)[::-1]
        return taps[: max(int((remaining > _INAUDIBLE_TAIL * remaining[0]).sum()), 1)]


@dataclass(frozen=True)
class Matrix:
    """Each output is the sum of its branches, and silent if it has none.

    `speakers` has the loudspeaker on each output, or None. `is_shared` says that the branches are
    a shared design's paths. `is_rewired` says that the outputs are a device's, by their numbers.
    """

    inputs: Layout
    outputs: Layout
    speakers: tuple[str | None, ...]
    branches: tuple[Branch, ...]
    is_shared: bool
    is_rewired: bool = False
    remarks: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()  # loudspeakers that have no output

    @property
    def is_straight(self) -> bool:
        """Whether each channel only goes through a filter of its own, and stays in its place."""
        ends = [(branch.input, branch.output) for branch in self.branches]
        count = len(self.outputs)
        return len(self.inputs) == count and ends == [(k, k) for k in range(count)]

    def into(self, output: int) -> list[int]:
        """The indices of the branches that are summed into an output."""
        return [k for k, branch in enumerate(self.branches) if branch.output == output]

    def taps(self, played: Filter) -> Floats:
        """(length, branches)."""
        return np.stack([branch.taps(played) for branch in self.branches], axis=1)

    @property
    def notes(self) -> list[str]:
        """What the user must know of the channels."""
        if not any(self.speakers):
            count = len(self.outputs)
            return [f"the one equalizer goes on all {count} channels"] if count > 1 else []
        order = ", ".join(map(self._describe, range(len(self.outputs))))
        if self.is_shared:
            note = f"the inputs are, in order: {', '.join(self.inputs.labels)}. The outputs are: "
        else:
            note = "the channels are, in order: "
        return [note + order, *self.remarks]

    def _describe(self, output: int) -> str:
        if not (feeding := self.into(output)):
            return "silent"
        name, source = one_line(self.speakers[output] or ""), self.branches[feeding[0]].input
        if self.is_shared or source == output:
            return name or "no equalizer"
        return f"{name or 'no equalizer'} (from input {source + 1})"


def matrix_of(design: Design, played: Filter, channels: int | None, *, live: bool) -> Matrix:
    """The routing of `roomeq render`, for a stream of `channels`: by default the design's own.

    For a `live` player, subwoofers that were designed as one sum all take the first one's input.
    """
    names, shared = played.names, not played.is_diagonal
    if channels == 1 < len(played.inputs):
        raise RoomEqError(
            f"`channels` is 1, and the design has {len(played.inputs)}. Give 2 or more."
        )
    count = channels or (len(played.inputs) if shared else max(len(names), 2))
    in_design_order = count == len(played.inputs) and len(names) > 1
    stream = own_layout(played) if in_design_order else usual_layout(count)
    summed = [s.name for s in design.speakers if len(s.equalizer.speakers) > 1] if live else []
    routing = route(played, stream, all_subwoofers=bool(summed))
    if summed and not shared:
        routing = _fed_from_the_first(routing, summed)

    remarks = list(routing.notes) if shared and not in_design_order else []
    left_out = tuple(name for name in names if name not in routing.speakers and len(names) > 1)
    if left_out:
        missing = one_line(", ".join(left_out))
        remarks.append(f"these have no channel here, and are left out: {missing}")
    is_unusual = any(stream.channels) and stream.channels != usual_layout(count).channels
    if in_design_order and is_unusual and count > 2:
        remarks.append("for a 5.1 or 7.1 stream, give `channels=6` or 8")
    ends = dict.fromkeys((each.input, each.output) for each in routing.connections)
    branches = tuple(_branch(routing, *pair) for pair in ends)
    # A lone equalizer belongs to no channel: it goes on all that the player has.
    speakers = routing.speakers if len(names) > 1 else (None,) * len(routing.outputs)
    return Matrix(
        routing.inputs,
        routing.outputs,
        speakers,
        branches,
        shared,
        remarks=tuple(remarks),
        left_out=left_out,
    )


def _fed_from_the_first(routing: Routing, subwoofers: list[str]) -> Routing:
    theirs = [each for each in routing.connections if routing.speakers[each.output] in subwoofers]
    connections = tuple(
        replace(each, input=theirs[0].input) if each in theirs else each
        for each in routing.connections
    )
    used = max(each.input for each in connections) + 1
    inputs = replace(routing.inputs, channels=routing.inputs.channels[:used])
    return replace(routing, inputs=inputs, connections=connections)


def _branch(routing: Routing, source: int, output: int) -> Branch:
    """All that goes from one input to one output."""
    parts = tuple(c for c in routing.connections if (c.input, c.output) == (source, output))
    played, column = routing.filter, parts[0].path
    # The made-up names have hyphens, which no loudspeaker's slug has.
    if column is None:
        name = "no-eq"
    elif played.is_diagonal or (len(parts) == 1 and parts[0].gain == 1):
        name = path_slugs(played)[column]
    else:
        name = f"input-{source + 1}-to-{slugs(played.names)[output]}"
    return Branch(source, output, name, parts)


def name_slugs(played: Filter) -> dict[str, str]:
    """By name, the slug of each loudspeaker and each input."""
    names = list(dict.fromkeys([*played.names, *played.inputs]))
    return dict(zip(names, slugs(names), strict=True))


def path_slugs(played: Filter) -> list[str]:
    """For each column of the filter: "L", or with shared bass, "L-to-SW1"."""
    slug = name_slugs(played)
    if played.is_diagonal:
        return [slug[name] for name in played.names]
    return [f"{slug[path.input]}-to-{slug[path.speaker]}" for path in played.paths]
