"""Sentences on the data and the protocol."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from workbench.data.channels import is_auxiliary
from workbench.data.datasets.catalogue import PUBLIC, SIMULATED
from workbench.data.loading.request import OPTIONS
from workbench.data.quality.order import INTERLEAVED
from workbench.data.trials import in_order
from workbench.errors import counted
from workbench.evaluation.protocols import HOLD_OUT, PREVIEW
from workbench.evaluation.record import Facts, Record, is_of_moabb
from workbench.evaluation.writing.citations import cite
from workbench.evaluation.writing.settings import Phrases, stated
from workbench.evaluation.writing.words import distinct, grouped, named, people, series, spread

_PAPERS = {
    "bci-iv-2a": ("brunner2008bci", "tangermann2012review"),
    "bci-iv-2b": ("leeb2008bci", "tangermann2012review"),
    "openbmi": ("lee2019eeg",),
    "physionet": ("schalk2004bci2000", "goldberger2000physiobank"),
}
_MOST_NAMED = 32
# Loading's notes speak to the user; a paper needs whole sentences, and no advice.
_VERBS = "Counted|Guessed|Kept|Labelled|Left|Named|Passed|Placed|Read(?! in )|Took"
_OPTION = rf"\b({'|'.join(OPTIONS)})="
_FOR_A_PAPER: dict[str, Any] = {
    r"Left out trials \(as asked\): ": "We excluded the trials at these positions, counted from 0: ",
    rf"^({_VERBS}) ": lambda verb: f"We {verb[0].lower()}",
    rf" \((give )?{_OPTION}[^)]*\)": "",
    rf"; (if [^;]*|[^;]*{_OPTION}[^;]*)\.$": ".",
    r"(?<!\w)'([^']*)'(?!\w)": r'"\1"',  # LaTeX would close both of Python's quotation marks
}
_SIMULATOR: Phrases = {
    "classes": "",
    "n_sessions": "{} session(s) per person",
    "n_trials": "{} trials per session",
    "n_runs": "{} run(s) per session",
    "n_channels": "{} channel(s)",
    "sfreq": "a sampling rate of {} Hz",
    "seed": "the seed {}",
    "effect": "{} times the default desynchronisation",
    "drift": "{} times the default drift between sessions",
    "mains": "{} times the default mains interference",
    "mains_frequency": "a mains frequency of {} Hz",
    "blinks": "{} blink(s) per minute",
    "confounds": "deliberate confounds ({})",
}
_LOADING: Phrases = {
    "classes": "",
    "events": "The cues were the markers {}.",
    "artifacts": {"keep": "Trials marked as artifacts were kept.", "drop": "Trials marked as artifacts were excluded."},
    "sfreq": "The recorded sampling rate was taken to be {} Hz.",
    "unit": "The recorded values were taken to be in {}.",
    "ch_names": "The recorded channels were taken to be {}, in that order.",
    "montage": "Electrode positions were taken from {}.",
    "axes": "The axes of the arrays were read as {}.",
    "starts_at": "The first sample of each trial was taken to lie at {} s relative to the cue.",
    "marker_column": 'Markers were read from "{}".',
    "variable": 'The signal was read from the variable "{}".',
    "stream": 'The signal was read from the stream "{}".',
    "task": 'Only recordings of the task "{}" were used.',
    "encoding": "Text files were read as {}.",
    "classes_from": {
        "folder": "Each file's class was the name of its folder.",
        "name": "Each file's class was read from its name.",
        "variable": "Each signal's class was the name of its variable or sheet.",
    },
    "grouped_by": "The names of the files or folders were taken to give the {}.",
}
_SPLITS = {
    "cross-run": "Decoders were cross-validated over each person's runs: each fold used whole runs for testing and "
    "the others for training.",
    "within-session": "Decoders were cross-validated within each session of each person: each fold used {block} for "
    "testing and the rest of that session for training.",
    PREVIEW: "Decoders were cross-validated for each person: each fold used {block} for testing and the rest for "
    "training.",
    "pooled": "Each person's trials were shuffled across sessions{seed} and cut into parts with equal shares of each "
    "class; each part in turn was used for testing and the rest for training.",
    "held-out": "A decoder that had been fitted earlier was scored on these trials, none of which had trained it. "
    "Where its training trials came from is not known.",
}


def data_sentences(record: Record) -> Iterator[str]:
    """The source, the people and trials, the signal, and what loading did and left out."""
    yield from distinct(map(_origin, record.sources))
    yield from _trials(record)
    signals = grouped(record.sources, lambda source: " ".join(_signal(source)))
    for text, sources in signals.items():
        whose = in_order(name for source in sources for name in source.get("subjects", ()))
        yield f"For {named('subject', whose)}: {text}" if whose and len(signals) > 1 else text
    everyone = {row["subject"] for row in record.sessions}
    for text, notes in grouped(record.notes, lambda note: _for_a_paper(note["text"])).items():
        whose = in_order(name for note in notes for name in note["subjects"])
        yield text if everyone <= set(whose) else f"{named('Subject', whose)}: {text}"
    if flagged := sum(row["flagged"] for row in _sessions(record)):
        yield f"The {counted(flagged, 'trial')} that the source marks as artifacts were kept."


def protocol_sentences(record: Record) -> Iterator[str]:
    """How the trials were split, and how many trained and tested."""
    protocols = grouped(record.folds, lambda fold: fold["protocol"])
    for protocol, folds in protocols.items():
        by_person = grouped(folds, lambda fold: fold.get("subject"))
        whose = f"For {named('subject', map(str, by_person))}: " if len(protocols) > 1 else ""
        yield whose + _split(protocol, folds)
        if all("n_train" in fold for fold in folds):
            counts = [len({fold["fold"] for fold in own}) for own in by_person.values()]
            train, test = (spread(fold[size] for fold in folds) for size in ("n_train", "n_test"))
            sizes = f"{train} training and {test} test trials"
            sizes = sizes if max(counts) == 1 else f"{spread(counts, 'fold')} of {sizes}"
            yield f"That gave {sizes}{' per person' * (len(by_person) > 1)}."
    if set(protocols) - {"held-out"} and len(record.folds) > 1:
        yield "Every decoder was fitted anew in each fold."


def _for_a_paper(note: str) -> str:
    for pattern, wording in _FOR_A_PAPER.items():
        note = re.sub(pattern, wording, note)
    return note


def _origin(source: Facts) -> str:
    kind = source.get("kind", "")
    if kind == SIMULATED:
        settings = stated("The simulator ran with", [(source.get("options", {}), {**_LOADING, **_SIMULATOR})])
        return " ".join(["The data were simulated by the Riemann Workbench; no person was recorded.", *settings])
    if source["simulated"]:
        return "The data were simulated; with which settings is not known."
    if kind in PUBLIC:
        return f"We used the {PUBLIC[kind].title} dataset{cite(*_PAPERS.get(kind, ()))}."
    if source.get("like_physionet"):
        title = f"{PUBLIC['physionet'].title} dataset{cite(*_PAPERS['physionet'])}"
        return f"We used EDF files with the layout of the {title}; whether they are its unchanged files is not known."
    if is_of_moabb(kind):
        return f"We used the dataset {kind}, read through MOABB{cite('moabb')}; its own publication is not known here."
    if not kind:
        return "Where the trials came from, and how they had been filtered, referenced or selected, is not known."
    read = "files" if kind == "." else f"{kind} files" if kind.startswith(".") else f"data in memory ({kind})"
    return f"The trials were read from {read}. How these were recorded and processed before is not known."


def _sessions(record: Record) -> list[Facts]:
    """Each session once; if runs used different parts of one, the largest."""
    alike = grouped(record.sessions, lambda row: (row["subject"], row["session"])).values()
    return [max(rows, key=lambda row: sum(row["classes"].values())) for rows in alike]


def _class(name: str) -> str:
    """Its name after a count, which a number or several words would run into."""
    return name if re.fullmatch(r"[^\W\d][\w-]*", name) else f'of class "{name}"'


def _trials(record: Record) -> Iterator[str]:
    if not (rows := _sessions(record)):
        if subjects := in_order(fold["subject"] for fold in record.folds if "subject" in fold):
            yield f"Scores are of {people(len(subjects))} ({named('subject', subjects)})."
        return
    by_person, classes = grouped(rows, lambda row: row["subject"]), Counter[str]()
    for row in rows:
        classes.update(row["classes"])
    totals = [sum(sum(row["classes"].values()) for row in own) for own in by_person.values()]
    who = people(len(by_person))
    who = who.replace(" ", " simulated ") if all(source["simulated"] for source in record.sources) else who
    counts = series(f"{count:,} {_class(name)}" for name, count in classes.items())
    yield f"We analysed {sum(totals):,} trials ({counts}) of {who} ({named('subject', in_order(by_person))})."
    names = distinct([row["session"] for row in own] for own in by_person.values())
    sessions = named("session", names[0]) if len(names) == 1 else spread(map(len, names), "session")
    runs = distinct(row["runs"] for row in rows)
    each = f", each of {spread(map(len, runs), 'run')}" if max(map(len, runs)) > 1 else ""
    if len(runs) == 1 and each and max(map(len, names)) == 1:
        each = f", {named('run', runs[0])}"
    lead = f"Each person gave {spread(totals, 'trial')} in" if len(by_person) > 1 else "They came from"
    yield f"{lead} {sessions}{each}."


def _signal(source: Facts) -> Iterator[str]:
    if "channels" not in source:
        yield "Their channels, rate, time span and exclusions were not recorded with these results."
        yield from stated("They were loaded with", [(source.get("asked", {}), {})])
        return
    channels, (start, stop) = source["channels"], source["span"]
    held = sum(name in channels or not is_auxiliary(name) for name in source.get("recorded_channels", ()))
    count = f"{len(channels)} of the {held} channels" if held > len(channels) else counted(len(channels), "channel")
    listed = f" ({', '.join(channels)})" if len(channels) <= _MOST_NAMED or held > len(channels) else ""
    zero = "the cue" if source.get("cue_known") else "time 0, taken to be the cue"
    yield f"Trials held {count}{listed} at {source['sfreq']:g} Hz, from {start:g} to {stop:g} s relative to {zero}."
    if "reference" not in source:
        return
    reference, notch, steps = source["reference"], source["notch"], []
    if reference:
        target = f"the average of {len(reference)} channels" if len(reference) > 2 else series(reference)
        steps.append(f"re-referenced to {'the mean of ' * (len(reference) == 2)}{target}")
    if notch:
        steps.append(f"notch-filtered without phase shift at {series(f'{line:g}' for line in notch)} Hz and harmonics")
    if source["recorded_sfreq"] not in (None, source["sfreq"]):
        steps.append(f"resampled from {source['recorded_sfreq']:g} Hz")
    undone = [*["re-referenced"] * (not reference), *["notch-filtered"] * (not notch), "band-pass filtered"]
    yield f"On loading they were {series(steps) + ', but ' if steps else ''}not {series(undone, 'or')}."
    if source["kind"] != SIMULATED:
        yield from stated("They were loaded with", [(_readable(source["options"]), _LOADING)])


def _readable(options: Facts) -> Facts:
    """Markers that are their own class are named once, and microvolts have their symbol."""
    options = options | ({"unit": "µV"} if options.get("unit") == "uV" else {})
    if isinstance(events := options.get("events"), dict) and all(str(name) == key for key, name in events.items()):
        options["events"] = [f'"{marker}"' for marker in events]
    return options


def _split(protocol: str, folds: list[Facts]) -> str:
    each = "For each person, decoders" if len({fold.get("subject") for fold in folds}) > 1 else "Decoders"
    if protocol in ("cross-session", "cross-subject") and all("train_sessions" in fold for fold in folds):
        splits = grouped(folds, lambda fold: (tuple(fold["train_sessions"]), tuple(fold["test_sessions"])))
        clauses = []
        for (train, test), own in splits.items():
            whose = f" for {named('subject', distinct(fold['subject'] for fold in own))}" if len(splits) > 1 else ""
            others = spread(fold["train_people"] for fold in own)
            others = f" of the other {'person' if others == '1' else f'{others} people'}"
            sides = (others, " of the person left out") if protocol == "cross-subject" else ("", "")
            trained, tested = named("session", train) + sides[0], named("session", test) + sides[1]
            clauses.append(f"trained on {trained} and tested on {tested}{whose}")
        lead = "Leaving one person out at a time, decoders" if protocol == "cross-subject" else each
        return f"{lead} were {'; '.join(clauses)}."
    if protocol not in _SPLITS:
        return f"The protocol was {protocol}; which sessions were used for training and testing is not known."
    seeds = sorted({fold["seed"] for fold in folds if fold.get("seed") is not None})
    seed = f" ({named('seed', map(str, seeds))})" if seeds else ""
    if protocol == "pooled" and all(fold.get("fold") == HOLD_OUT for fold in folds):
        return (
            f"Each person's trials were shuffled across sessions{seed}; a tenth of each class was used for testing "
            "and the rest for training."
        )
    if protocol == "cross-run" and all(fold.get("test_runs") == 1 and "+" not in fold["fold"] for fold in folds):
        names = distinct(fold["fold"] for fold in folds)
        tested = f" ({series(names)})" if len(names) <= 6 else ""
        return f"{each} were cross-validated: one run at a time was left out for testing{tested}."
    in_blocks = any(fold.get("order", INTERLEAVED) != INTERLEAVED for fold in folds)
    block = "consecutive trials" + " (of each class, where the classes were not interleaved)" * in_blocks
    return _SPLITS[protocol].format(block=block, seed=seed)
