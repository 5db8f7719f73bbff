"""Running a protocol's cues in a session, for a program that draws them itself."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from workbench.errors import WorkbenchError, listing
from workbench.live.graz import Graz
from workbench.live.source import Source
from workbench.live.starting import BASELINE_SECONDS
from workbench.methods.core.stream import Decision

if TYPE_CHECKING:
    from workbench.live.session import Session

_LONGEST_BASELINE_SECONDS = 120


def check_protocol(protocol: Graz, source: Source, classes: list[Any], decision_time: float) -> None:
    """Refuse a protocol that the source cannot follow, or a decoder of these `classes` cannot answer."""
    if not source.follows_cues:
        raise WorkbenchError("A recording cannot follow new cues; play it with its own.", "source")
    for label in protocol.classes:
        source.show_cue(label, source.now(), 0)  # a simulated person knows only some
    if not classes:
        return
    if unknown := [name for name in protocol.classes if name not in map(str, classes)]:
        raise WorkbenchError(f"The decoder lacks {listing(unknown)}; choose among {listing(classes)}.", "classes")
    if protocol.imagery < decision_time - 1e-9:
        raise WorkbenchError(
            f"The decoder answers {decision_time:g} s after a cue, but the imagery lasts {protocol.imagery:g} s; "
            "lengthen it.",
            "end",
        )


def conduct(
    session: "Session", protocol: Graz, show: Callable[[str], None], on_decision: Callable[[Decision], None]
) -> None:
    """Show each cross, cue and pause when it is due, and keep reading the source in between."""
    source = session.source

    def wait(moment: float) -> None:
        while (left := moment - source.now()) > 0 and not source.ended:
            for decision in session.step(min(left, 0.05)):
                on_decision(decision)

    _await_baseline(session)
    start = source.now()
    for trial in protocol.schedule().itertuples():
        wait(start + trial.cross)
        show("cross")
        session.mark("cross")
        wait(start + trial.cue)
        show(trial.label)
        session.cue(trial.label, seconds=protocol.imagery)
        wait(start + trial.end)
        show("pause")
    wait(source.now() + max(protocol.pause[0], 1))
    session.free_control()


def _await_baseline(session: "Session") -> None:
    deadline = session.source.now() + _LONGEST_BASELINE_SECONDS
    while (session.is_starting or not session.seconds) and not session.source.ended:
        session.step()
        if session.source.now() > deadline:
            raise WorkbenchError(f"Two minutes gave no {BASELINE_SECONDS:g} s of sound signal; mend the faults.")
