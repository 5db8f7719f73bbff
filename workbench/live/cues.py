"""Which of a source's markers are cues, and of which class."""

from collections.abc import Mapping
from typing import Any

from workbench.data.markers import marker_name, matching, standard_events
from workbench.live.source import Source
from workbench.methods.core.rest.timing import is_rest


def cued_classes(source: Source, events: Mapping[Any, Any]) -> list[str]:
    """The classes of the source's own cues, or else those that `events` names; none if they are not known."""
    named = sorted({marker_name(name) for name in events.values() if not is_rest(name)})
    return source.classes or (named if len(named) > 1 else [])


def class_of(marker: str, source: Source, events: Mapping[Any, Any], model: Any, is_decoding: bool) -> str | None:
    """The class that a marker cues, if any: by `events`, the source, the Graz codes, or the training of `model`."""
    events = events or {name: name for name in source.classes}
    if not events and is_decoding:
        events = standard_events([marker])
    if not events and model is not None:
        recipe = model.layout_.recipe
        events = {name: name for name in model.classes_.tolist()} | dict(model.label_aliases_)
        events |= recipe.options.get("events", {}) if recipe else {}
    return next((marker_name(name) for wanted, name in events.items() if matching(wanted, [marker])), None)
