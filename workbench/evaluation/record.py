"""`Record`: what an evaluation really did, noted as it ran. `methods_text` is written from it and from nothing else."""

import json
import platform
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV

from workbench.data.datasets.catalogue import PUBLIC, SIMULATED, is_dataset
from workbench.data.datasets.physionet import is_physionet
from workbench.data.trials import Trials
from workbench.evaluation.protocols import Fold
from workbench.evaluation.writing.settings import phrase_for
from workbench.features.covariances import CovariancePlan
from workbench.methods.core.base import Decoder
from workbench.methods.core.covariance import CovarianceDecoder
from workbench.methods.core.wrapped import working_steps
from workbench.methods.registry import BUILT_IN

Facts = dict[str, Any]
_READ_BY_MNE = ("physionet", ".edf", ".bdf", ".gdf", ".fif", ".vhdr", ".set")
_THROUGH_PYRIEMANN = ("csp", "fbcsp", "csp-tsm")
# `settings_` holds what became of these.
_RESOLVED = ("sfreq", "band", "bands", "window", "windows", "frequency_range", "orders", "lags", "preset", "device")
_OF_A_NETWORK = ("max_epochs", "batch_size", "learning_rate", "center_loss", "activation", "dropout")


@dataclass(frozen=True)
class Record:
    """Lists of plain values, so that records join by concatenation and keep as JSON. A fact that is absent is unknown.

    Attributes
    ----------
    sources : list of dict
        Where the trials came from, their channels, rate and span, and how they were loaded.
    sessions : list of dict
        The trials that were used, for each person and session.
    notes : list of dict
        What loading left out or changed.
    folds : list of dict
        The protocol, and what trained and tested.
    fits : list of dict
        Each decoder's settings after fitting, and what it saw of the test data.
    versions : list of dict
        The libraries that took part.
    """

    sources: list[Facts] = field(default_factory=list)
    sessions: list[Facts] = field(default_factory=list)
    notes: list[Facts] = field(default_factory=list)
    folds: list[Facts] = field(default_factory=list)
    fits: list[Facts] = field(default_factory=list)
    versions: list[Facts] = field(default_factory=list)

    def labelled(self, label: str) -> "Record":
        """The same with its decoder under another name."""
        return replace(self, fits=[fit | {"label": label} for fit in self.fits])


def joined(records: Iterable[Record]) -> Record:
    """One record of several runs, with each fact once."""
    parts = list(records)
    lists = ([facts for part in parts for facts in getattr(part, one.name)] for one in fields(Record))
    return Record(*(list({json.dumps(facts): facts for facts in every}.values()) for every in lists))


def record_of_scores(scores: pd.DataFrame) -> Record:
    """The little that a table of scores tells, for a result that has no record."""
    rows = scores.reindex(columns=["protocol", "subject", "fold", "n_train", "n_test"]).dropna(axis=1)
    uses = scores[["method", "test_data_use"]].drop_duplicates().to_numpy()
    return Record(
        sources=[{"simulated": bool(scores["simulated"].any())}],
        folds=plain(rows.drop_duplicates().to_dict("records")),
        fits=[{"label": label, "use": use} for label, use in uses],
    )


def record_of_data(trials: Trials, folds: Sequence[Fold], protocol: str, orders: Mapping[str, str]) -> Record:
    """The trials that `folds` use. Under the protocol "held-out", the training part is not among `trials`."""
    subject, session, run = (trials.metadata[name].to_numpy(str) for name in ("subject", "session", "run"))
    used, cuts = np.zeros(len(trials), dtype=bool), []
    for fold in folds:
        train = fold.train[:0] if protocol == "held-out" else fold.train
        used[train] = used[fold.test] = True
        cuts.append(
            {"protocol": protocol, "subject": fold.subject, "fold": fold.name, "order": orders[fold.subject]}
            | {"n_train": len(fold.train), "n_test": len(fold.test), "seed": fold.seed}
            | {"train_sessions": _distinct(session[train]), "test_sessions": _distinct(session[fold.test])}
            | {"train_people": len(set(subject[train])), "test_runs": len(set(run[fold.test]))}
        )
    flagged = trials.metadata["artifact"].eq(True).to_numpy() if "artifact" in trials.metadata else used & False
    sessions = [
        {"subject": person, "session": name, "runs": _distinct(run[own]), "flagged": flagged[own].sum()}
        | {"classes": dict(sorted(Counter(map(str, trials.y[own])).items()))}
        for (person, name), members in trials.groups("subject", "session").items()
        if len(own := members[used[members]])
    ]
    source = {"simulated": trials.simulated, "channels": trials.ch_names, "sfreq": trials.sfreq}
    source |= {"span": [trials.tmin, trials.tmax], "like_physionet": is_physionet(trials)}
    source["subjects"] = trials.subjects
    source |= vars(trials.recipe) if trials.recipe else {}
    kind, libraries = str(source.get("kind", "")), ["numpy", "scipy", "sklearn"]
    libraries += ["mne"] if kind in _READ_BY_MNE else []
    libraries += ["mne", "moabb"] if is_of_moabb(kind) else []
    notes = [{"subjects": trials.subjects, "text": note} for note in trials.notes]
    python = {"library": "python", "version": platform.python_version()}
    return Record(*plain([[source], sessions, notes, cuts, [], [python, *_versions(["workbench", *libraries])]]))


def record_of_fit(label: str, fitted: Any, use: str) -> Record:
    """A fitted estimator."""
    fit: Facts = {"label": label, "use": use}
    estimator = getattr(fitted, "estimator_", fitted) if isinstance(fitted, Decoder) else fitted
    steps = working_steps(estimator)
    libraries = [type(step).__module__ for step in steps]
    if hasattr(fitted, "network_"):
        libraries += ["torch", *(type(layer).__module__ for layer in fitted.network_.modules())]
    if isinstance(fitted, Decoder):
        fit |= {"name": fitted.name, "title": fitted.title, "built_in": is_built_in(fitted)}
        settings = plain(_settings(fitted))
        settings = {name: settings[name] for name in fitted.phrases if name in settings} | settings  # in their order
        fit["resolved"], fit["scaling"] = list(fitted.settings_), getattr(fitted, "_scaling", "")
        fit |= {"settings": settings, "phrases": _phrases(fitted, settings, steps), "candidates": fitted._searched()}
        libraries += ["pyriemann"] if fitted.name in _THROUGH_PYRIEMANN else []
    if not isinstance(fitted, Decoder) or hasattr(fitted, "estimator_"):
        fit |= {"steps": [_spelled(step) for step in steps], "searches": _searches(estimator)}
        plans = [step.plan_ for step in steps if isinstance(getattr(step, "plan_", None), CovariancePlan)]
        fit["plans"] = [{"bands": plan.bands, "windows": plan.windows, "filter": plan.filter} for plan in plans]
    return Record(fits=[plain(fit)], versions=_versions(module.partition(".")[0] for module in libraries))


def is_of_moabb(kind: str) -> bool:
    """Whether a recipe's `kind` names a dataset that MOABB reads."""
    return kind[:1].isalpha() and kind not in (SIMULATED, *PUBLIC) and is_dataset(kind)


def is_built_in(model: Any) -> bool:
    """Whether this is one of the workbench's methods; a subclass inherits the name, but may do anything."""
    module, name = BUILT_IN.get(getattr(model, "name", ""), ("", ""))
    return (type(model).__module__, type(model).__name__) == (f"workbench.methods.{module}", name)


def plain(value: Any) -> Any:
    """`value` as what JSON keeps."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else _spelled(value)


def _settings(model: Decoder) -> Facts:
    """The settings as the fit resolved them, without those that had no effect."""
    given = {name: value for name, value in model.get_params(deep=False).items() if value is not None}
    if isinstance(model, CovarianceDecoder) and model.adaptation == "online":
        given |= {"memory": model.memory, "guarded_mean": hasattr(model, "guide_")}
    if not is_built_in(model):
        return {name: value for name, value in given.items() if name not in ("sfreq", "window")} | model.settings_
    idle = [*_RESOLVED, *([] if hasattr(model, "network_") else _OF_A_NETWORK)]
    idle += ["memory"] if given.get("adaptation") != "online" else []
    idle += ["level"] if given.get("bank", "dfb") != "dfb" else []
    settings = {name: value for name, value in given.items() if name not in idle} | model.settings_
    if "n_pairs" in settings and hasattr(model, "filters_"):  # few channels allow fewer
        del settings["n_pairs"]
        settings["csp_filters"] = model.filters_.shape[-2]
    changes = dict(_departures(model, settings))
    return {name: value for name, value in (settings | changes).items() if changes.get(name, "") is not None}


def _departures(model: Any, settings: Facts) -> Iterator[tuple[str, Any]]:
    """Where a built-in method did not do what its settings suggest: new values, and None for what had no effect."""
    if not settings.get("riemannian", True):
        yield from dict.fromkeys(["bimap_size", "riemann_kernels"]).items()
    if settings.get("depth") == 0:
        yield "icb", None
    if "electrodes" in settings and settings["electrodes"] == len(model.electrode_weights_):  # nothing to choose from
        yield "electrodes", None
    if "tradeoff" in settings and "fine_tuned_on" not in settings:
        yield from {"tradeoff": None, "untuned": True}.items()
    if model.name == "adaptive" and "penalty" not in settings and len(getattr(model, "parts_", ())) == 1:
        yield from {"focus": None, "weigh": None, "prior": None, "unlabelled": True}.items()
    if settings.get("prior") and "prior" not in model.settings_:  # a file of format 1, whose parameter is the default
        yield "prior", False
    elif settings.get("focus") and settings.get("prior") and "penalty" in settings:
        yield "focus_on_prior", True
    if settings.get("validation_fraction") and "validation_loss" not in model.history_:  # too few trials to spare one
        yield "validation_fraction", 0.0
    if any("+" in session for *_, session in getattr(model, "session_means_", ())):
        yield "sessions_joined", True


def _phrases(model: Decoder, settings: Facts, steps: list[Any]) -> dict[str, str]:
    """Kept with the settings, since whoever reads the record may not have the method."""
    # These are told with their step, which is spelled with the parameters that differ from its defaults.
    others = [step for step in steps if step is not model and isinstance(step, BaseEstimator)]
    spelled = {name for step in others for name in step.get_params(deep=False)}
    phrases = {name: "" for name in settings if name.rpartition("__")[2] in spelled} | model.phrases
    meanings = {name: one.help for name, one in model.controls.items() if name not in getattr(model, "guessed", ())}
    return {name: phrase_for(name, value, phrases, meanings.get(name, "")) for name, value in settings.items()}


def _searches(estimator: Any) -> list[Facts]:
    """The scikit-learn searches in an estimator. `working_steps` gives only what they chose."""
    parts = [estimator, *(estimator.get_params().values() if hasattr(estimator, "get_params") else ())]
    return [
        {"by": type(part).__name__, "cv": 5 if part.cv is None else part.cv}
        | {"grid": part.param_grid if isinstance(part, GridSearchCV) else part.param_distributions}
        for part in parts
        if isinstance(part, GridSearchCV | RandomizedSearchCV)
    ]


def _spelled(thing: Any) -> str:
    """An estimator with the parameters that were set; of anything else only the type, as a repr may hold an address."""
    if not isinstance(thing, BaseEstimator):
        return getattr(thing, "__name__", type(thing).__name__)
    return " ".join(thing.__repr__(N_CHAR_MAX=10_000).split())


def _distinct(names: np.ndarray) -> list[str]:
    return list(dict.fromkeys(names.tolist()))


def _versions(packages: Iterable[str]) -> list[Facts]:
    found = {name: getattr(sys.modules.get(name), "__version__", None) for name in packages}
    return [{"library": name, "version": str(version)} for name, version in found.items() if version]
