"""The third step: the classes, the timing and the decoder of a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import panel as pn

from workbench.app.parts.widgets import Choice, Field, Text, blame, button, grid, heading, paragraph, row, stack
from workbench.app.state import State
from workbench.errors import WorkbenchError
from workbench.live.graz import Graz
from workbench.live.source import Source
from workbench.live.triggers import trigger_channels
from workbench.methods.core.rest.state import DWELL, FALSE_PER_MINUTE, check_aims

TRAINED = "trained"
_DECODERS = {
    "Adaptive, from no calibration": "adaptive",
    "Anatomical, which takes no labels": "anatomical",
    "The one trained on the Method page": TRAINED,
    "None: only record": None,
}
_CLASSES = {
    "Left hand, right hand": ("left_hand", "right_hand"),
    "Both hands, feet": ("hands", "feet"),
    "Right hand, feet": ("right_hand", "feet"),
    "Left hand, right hand, feet": ("left_hand", "right_hand", "feet"),
    "Hands, feet and tongue": ("left_hand", "right_hand", "feet", "tongue"),
}
_NUMBERS = {
    "n_trials": ("Trials", 40, 1),
    "cue": ("Cue, after the cross (s)", 3.0, 0.5),
    "end": ("End of imagery (s)", 8.0, 0.5),
    "shortest": ("Shortest pause (s)", 1.5, 0.5),
    "pause": ("Longest pause (s)", 3.5, 0.5),
}
_AIMS = {
    "false_per_minute": ("False activations per minute to aim at", FALSE_PER_MINUTE, 0.5),
    "dwell": ("Dwell before a command (s)", DWELL, 0.25),
}


@dataclass(frozen=True)
class Plan:
    """`protocol` is None where the source brings its own cues, and for free control. `aims` are of the rest state."""

    protocol: Graz | None
    decoder: Any
    classes: tuple[str, ...]
    aims: dict[str, float]
    full_screen: bool
    is_free: bool


class ProtocolForm:
    """Calls `start` with a `Plan`."""

    def __init__(self, state: State, start: Callable[[Plan], None]) -> None:
        self.state, self._start, self._has_cues = state, start, False
        self._classes: Sequence[str] = ()
        self.fields: dict[str, Any] = {
            "decoder": Choice("Decoder", lambda _: None, options=_DECODERS),
            "classes": Choice("Classes", lambda _: None, options=_CLASSES),
        }
        for name, (label, value, step) in (_NUMBERS | _AIMS).items():
            kind = pn.widgets.IntInput if isinstance(value, int) else pn.widgets.FloatInput
            self.fields[name] = Field(kind, label, lambda _: None, value=value, step=step)
        self.full_screen = Field(pn.widgets.Checkbox, "Full screen", lambda _: None, value=True, width=120)
        self.go, self._about, self.message = button("Start", self._go, primary=True), Text(), Text()
        self.skip = button("Free control, without cues", lambda: self._go(is_free=True))
        choices = grid(*(self.fields[name].view for name in ("decoder", "classes", *_AIMS)), least=240, fill=True)
        self._timing = stack(grid(*(self.fields[name].view for name in _NUMBERS), least=160))
        self.view = stack(
            self._about,
            self._timing,
            choices,
            row(self.go, self.skip, self.full_screen.widget),
            self.message,
            card=True,
        )

    def show(self, source: Source, classes: Sequence[str]) -> None:
        """Ask only what is left open by this source, and the `classes` of its own cues."""
        triggers = trigger_channels(source)  # many amplifiers have one whether or not anything is plugged into it
        self._has_cues = not source.follows_cues or source.has_markers or bool(triggers and classes)
        self._classes = classes
        self._timing.visible = self.skip.visible = not self._has_cues
        self.fields["classes"].view.visible = not classes
        about = (
            "The source brings its own cues. The decoder answers each one, and then learns from it."
            if self._has_cues
            else "Each trial is a cross, a cue, imagery until the end, and a pause of random length. The classes come "
            "shuffled. Imagine the feel of the movement, keep still, and keep your eyes on the cross."
        )
        if triggers and not self._has_cues:
            about += (
                f" If another program sends the cues on the channel {triggers[0]}, connect again and name them under "
                "Markers that are cues."
            )
        self._about.set(heading("Decode its cues" if self._has_cues else "The Graz protocol", about))

    def complain(self, error: WorkbenchError | None) -> None:
        """Show why a run cannot start, or with None take that away."""
        for field in self.fields.values():
            field.complain(None)
        shown = {name: field for name, field in self.fields.items() if field.view.visible}
        self.message.set("" if blame(error, shown) else paragraph(error, "error"))

    def _chosen(self, name: str) -> Any:
        return self.fields[name].values[self.fields[name].widget.value]

    def _go(self, is_free: bool = False) -> None:
        self.complain(None)
        try:
            self._start(self._plan(is_free))
        except WorkbenchError as error:
            self.complain(error)

    def _plan(self, is_free: bool) -> Plan:
        decoder, classes = self._chosen("decoder"), tuple(self._classes) or self._chosen("classes")
        if decoder == TRAINED:
            if self.state.run is None:
                raise WorkbenchError("Train a decoder on the Method page first.", "decoder")
            decoder = self.state.run.model
            classes = tuple(map(str, decoder.classes_))
        n_trials, cue, end, *pause = (self.fields[name].widget.value for name in _NUMBERS)
        protocol = None if self._has_cues or is_free else Graz(classes, n_trials, cue, end, (pause[0], pause[1]))
        aims = {name: self.fields[name].widget.value for name in _AIMS}
        check_aims(**aims)
        return Plan(protocol, decoder, classes, aims, self.full_screen.widget.value, is_free)
