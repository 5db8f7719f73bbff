"""Settings as running text, from a phrase for each; see `Decoder.phrases`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from workbench.evaluation.writing.words import distinct, grouped, series, spread, value_text

Phrases = Mapping[str, str | Mapping[Any, str]]
_MOST_LISTED = 4


def phrase_for(name: str, value: Any, phrases: Phrases, meaning: str = "") -> str:
    """The phrase for a setting with this value. One that has none goes by its name, and its `meaning` if known."""
    phrase = phrases.get(name)
    if isinstance(phrase, Mapping):
        phrase = next((text for option, text in phrase.items() if option == value), None)
    if phrase is not None:
        return phrase
    meaning = _uncapitalised(meaning.split(". ")[0].rstrip("."))
    return f'"{name}"{f" ({meaning})" * bool(meaning)} {"switched" if isinstance(value, bool) else "set to"} {{}}'


def stated(
    lead: str, cases: Sequence[tuple[Mapping[str, Any], Phrases]], chosen: Mapping[str, Any] | None = None
) -> Iterator[str]:
    """Sentences on the settings of some fits, each with its phrases. Phrases that are no sentence follow `lead`.

    `chosen` has the candidates of those that were searched.
    """
    parts, sentences = [], []
    for name in distinct(name for settings, _ in cases for name in settings):
        said = [(phrase_for(name, own[name], phrases), own[name]) for own, phrases in cases if name in own]
        for phrase, alike in grouped(said, lambda pair: pair[0]).items():
            if not phrase:
                continue
            values, remarks = distinct(value for _, value in alike), []
            if len(alike) < len(cases) and phrase.endswith("."):
                phrase = f"In some fits, {_uncapitalised(phrase)}"
            elif len(alike) < len(cases):
                remarks.append("in some fits")
            if chosen and name in chosen:
                remarks.append(f"chosen by inner cross-validation from {series(map(in_words, chosen[name]))}")
            elif len(values) > 1 and "{}" in phrase:
                remarks.append("depending on the fit")
            text = phrase.removesuffix(".").replace("(s)", "" if values == [1] else "s").replace("{}", _either(values))
            text += f" ({', '.join(remarks)})" * bool(remarks)
            if phrase.endswith("."):
                sentences.append(f"{text}.")
            else:
                parts.append(text)
    if parts:
        yield f"{lead} {series(parts)}."
    yield from sentences


def _uncapitalised(text: str) -> str:
    """Unless it opens with an abbreviation."""
    return re.sub(r"^[A-Z](?=[a-z-]*( |,|$))", lambda first: first[0].lower(), text)


def _either(values: list[Any]) -> str:
    """Each value, or the range of many numbers or spans."""
    if all(type(value) in (int, float) for value in values):
        return spread(values) if len(values) > _MOST_LISTED else series(map(in_words, sorted(values)), "or")
    if len(values) > _MOST_LISTED and all(map(_is_spans, values)):
        return f"parts of {spread(np.concatenate(values).ravel())}"
    return (", or " if any(isinstance(value, list | dict) for value in values) else " or ").join(map(in_words, values))


def in_words(value: Any) -> str:
    """A value as a phrase takes it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if _is_spans(value):
        return series(f"{low:g}-{high:g}" for low, high in value)
    if isinstance(value, dict):
        return series(f"{key} ({value_text(item)})" for key, item in value.items())
    if isinstance(value, list):
        return series(map(value_text, value)) or "none"
    return value_text(value)


def _is_spans(value: Any) -> bool:
    if not isinstance(value, list) or not value:
        return False
    return all(isinstance(span, list) and [type(end) in (int, float) for end in span] == [True] * 2 for span in value)
