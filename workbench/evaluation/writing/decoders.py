"""Sentences on a decoder, from the settings that its fits resolved."""

from collections.abc import Iterator
from typing import Any

from workbench.evaluation.record import Facts
from workbench.evaluation.writing.citations import cite, method_key
from workbench.evaluation.writing.settings import stated
from workbench.evaluation.writing.words import distinct, pairs, series, spread
from workbench.methods.core.base import NO_TEST_DATA, UNKNOWN_USE
from workbench.methods.registry import BUILT_IN

# What no setting changes. A docstring's summary would not do, as it states defaults. Other methods go by their titles.
_DESIGNS = {
    "adaptive": "tangent-space features of shrunk covariances, classified by ridge regression",
    "anatomical": "a fixed contrast of power under the motor areas, from a head model and no trial's label",
    "mdm": "classification by the minimum Riemannian distance to the class means of the covariances",
    "tangent": "logistic regression on the tangent vectors of the covariances",
    "csp": "shrinkage LDA on the log variances of common spatial pattern (CSP) components",
    "fbcsp": "filter-bank common spatial patterns (CSP), selected by mutual information and classified by a linear SVM",
    "fgmdm": "geodesic filtering of the covariances, then the minimum Riemannian distance to the class means",
    "tslda": "shrinkage linear discriminant analysis of tangent vectors, reduced by PCA and ANOVA",
    "ark-svm": "an SVM with a Riemannian kernel on the covariances",
    "csp-tsm": "CSP and tangent-space features, selected by the lasso, reduced by LDA and classified by a Gaussian SVM",
    "mtsms": "a linear SVM on the tangent vectors of the most informative bands, reduced by PCA and ANOVA",
    "fbrts": "a linear SVM on the tangent vectors of a filter bank",
    "mfbtsm": "a linear SVM on the tangent vectors of a multi-scale filter bank",
    "dmfbtsm": "a linear SVM on the tangent vectors of multi-scale bands that a distance-based F statistic selected",
    "acm": "a linear SVM on the tangent vectors of delay-augmented covariances",
    "fgmdm-adaptive": "geodesic filtering and the minimum distance to the class means, refitted after each test trial",
    "mdwm": "the minimum Riemannian distance to class means that are weighted between other people and a new one",
}
_IMPLEMENTED_IN = {
    "deep.braindecode_models": "braindecode, with its default sizes for this window and batch-norm momentum 0.1",
    "deep.spdnet": "SPD Learn",
    "deep.tensor_cspnet": "SPD Learn",
}
_FILTERS = {
    "chebyshev": "Chebyshev type II filters (3 dB down at the edges, 30 dB down 2 Hz outside them)",
    "butterworth-2": "Butterworth filters of design order 2",
    "butterworth-4": "Butterworth filters of design order 4",
}
_ADAPTATIONS = {
    "online": "Each training session was {} on its own mean, and each test trial on its session's running mean up to "
    "that trial.",
    "session": "Each training and test session was {} on its own mean.",
}
_GUARD = "That mean was corrected for the estimated mix of classes in it, and restarted after an abrupt change."
_SCHEDULE = "max_epochs batch_size learning_rate weight_decay validation_fraction patience decay decay_every anneal"
_TOLD_WITH = {  # what has sentences of its own if a fit resolved the key
    "windows": ["windows", "bands", "band", "filter", "resampled_to"],
    "epochs": ["epochs", *_SCHEDULE.split(), "max_steps", "device"],
}
_MOST_LISTED = 9


def decoder_sentences(label: str, fits: list[Facts]) -> Iterator[str]:
    """What the decoder was, what it read, its settings and training, and what it saw of the test data."""
    yield from distinct(_identity(label, fit) for fit in fits)
    for search in distinct(search for fit in fits for search in fit.get("searches", ())):
        folds = f"{search['cv']} folds" if isinstance(search["cv"], int) else search["cv"]
        grids = search["grid"] if isinstance(search["grid"], list) else [search["grid"]]
        yield f"Inside each training part, {search['by']} with {folds} searched {series(map(pairs, grids))}."
    yield from _input([plan for fit in fits for plan in fit.get("plans", ())], [])
    if known := [fit for fit in fits if "settings" in fit]:
        settings = [fit["settings"] for fit in known]
        chosen = {name: values for fit in known for name, values in fit.get("candidates", {}).items()}
        yield from _input(_resolving(known, "windows"), chosen.get("windows", []))
        yield from distinct(fit["scaling"] for fit in known if fit.get("scaling"))
        yield from _adaptation(settings, all(fit.get("built_in") for fit in fits), fits[0].get("name", ""))
        yield from stated("It ran with", [(fit["settings"], _phrases(fit)) for fit in known], chosen)
        if chosen:
            yield "Inner cross-validation used only the training trials of each fold."
        yield from _training(_resolving(known, "epochs"))
        if tuned := _values(settings, "fine_tuned_on"):
            yield f"It had been fine-tuned, last on {spread(tuned, 'trial')}."
        if seeds := _values(settings, "random_state"):
            yield f"The random {'seed was' if len(seeds) == 1 else 'seeds were'} {series(seeds)}."
    if bare := [fit for fit in fits if "settings" not in fit and "steps" not in fit]:
        yield "Its bands, windows and settings as resolved were not recorded."
        yield from stated("It was asked to run with", [(fit.get("asked", {}), {}) for fit in bare])
    for use in distinct(fit["use"] for fit in fits):
        if use == UNKNOWN_USE:
            yield "It was given the test trials together and unlabelled; whether it adapts to them is not known."
        else:
            yield "It did not adapt to the test data." if use == NO_TEST_DATA else f"It used {use} for adaptation."


def _identity(label: str, fit: Facts) -> str:
    if "steps" in fit:
        steps = series(fit["steps"])
        return f'The decoder "{label}" was built from {steps}, with any other parameters at their defaults.'
    if not fit.get("built_in"):
        kind = "a custom method, whose" if "name" in fit else "a method whose"
        return f'The decoder "{label}" was {kind} design and publication are not known here.'
    name = fit["name"]
    design = _DESIGNS.get(name) or fit["title"]
    if not (key := method_key(name)):
        return f'The decoder "{label}" was the Riemann Workbench\'s own method: {design}.'
    library = _IMPLEMENTED_IN.get(BUILT_IN[name][0], "the Riemann Workbench")
    return f'The decoder "{label}" was {design}{cite(key)}, as implemented in {library}.'


def _phrases(fit: Facts) -> dict[str, str]:
    """The fit's own, and none for what other sentences tell."""
    told = ["adaptation", "sessions_joined", "random_state", "fine_tuned_on"]
    told += ["guarded_mean", "memory"] if "guarded_mean" in fit["settings"] else []
    told += [name for key, names in _TOLD_WITH.items() if _resolving([fit], key) for name in names]
    return fit.get("phrases", {}) | dict.fromkeys(told, "")


def _resolving(fits: list[Facts], name: str) -> list[Facts]:
    """The settings of the fits that worked `name` out. A custom method may have its own parameter of that name."""
    return [fit["settings"] for fit in fits if name in fit["settings"] and name in fit.get("resolved", [name])]


def _values(settings: list[Facts], name: str) -> list[Any]:
    return distinct(one[name] for one in settings if name in one)


def _spans(choices: list[list[list[float]]], noun: str, unit: str) -> str:
    """Bands or windows, of which each fit may have had its own."""
    if sum(map(len, choices)) <= _MOST_LISTED:
        joint = " to " if any(low < 0 for spans in choices for low, _ in spans) else "-"
        listed = [series(f"{low:.4g}{joint}{high:.4g}" for low, high in spans) + f" {unit}" for spans in choices]
        return ", or ".join(listed) + (", depending on the fit" if len(choices) > 1 else "")
    every = [span for spans in choices for span in spans]
    reach = f"between {min(low for low, _ in every):g} and {max(high for _, high in every):g} {unit}"
    widths = spread(round(high - low, 2) for low, high in every)
    differ = ", differing between fits" if len(choices) > 1 else ""
    return f"{spread(map(len, choices), noun)} {reach} ({widths} {unit} wide{differ})"


def _input(settings: list[Facts], window_sets: list[Any]) -> Iterator[str]:
    if bands := _values(settings, "bands") + [[band] for band in _values(settings, "band") if band]:
        design = series((_FILTERS.get(kind, kind) for kind in _values(settings, "filter") or ["butterworth-4"]), "or")
        yield f"Each trial was band-pass filtered to {_spans(bands, 'band', 'Hz')}, with causal {design}."
    if any(one.get("band", ()) is None for one in settings):
        yield "In some fits no band-pass was applied." if bands else "The trials reached it without a band-pass."
    if windows := _values(settings, "windows"):
        noun = "window was" if max(map(len, windows)) == 1 else "windows were"
        yield f"The analysis {noun} {_spans(windows, 'span', 's')} relative to the cue."
    if window_sets:
        yield f"Inner cross-validation chose among sets of {series(map(len, window_sets))} windows."
    if rates := _values(settings, "resampled_to"):
        yield f"The signal was resampled to {series(rates, 'or')} Hz."


def _adaptation(settings: list[Facts], built_in: bool, name: str) -> Iterator[str]:
    kinds = _values(settings, "adaptation")
    if len(kinds) > 1 or (not built_in and set(kinds) - {"none"}):
        yield f"Its adaptation to each session was {series(kinds, 'or')}."
    elif kinds and kinds[0] in _ADAPTATIONS:
        how = "re-centred" if "filter" in settings[0] else "whitened (Euclidean alignment)"
        yield _ADAPTATIONS[kinds[0]].format("centred and scaled (SPD batch norm)" if name == "tsmnet" else how)
        if _values(settings, "sessions_joined"):
            yield "A training session that lacked a class shared its mean with the sessions next to it."
    if memories := _values([one for one in settings if "guarded_mean" in one], "memory"):
        yield f"The running mean had a memory of {series(sorted(memories), 'or')} trials."
    if True in _values(settings, "guarded_mean"):
        yield _GUARD


def _training(settings: list[Facts]) -> Iterator[str]:
    for schedule in distinct({name: one[name] for name in _SCHEDULE.split()[1:]} for one in settings):
        own = [one for one in settings if schedule.items() <= one.items()]
        size = schedule["batch_size"]
        details = [f"learning rate {schedule['learning_rate']:g}"]
        if schedule["decay"] != 1 and max(one["epochs"] for one in own) > schedule["decay_every"]:
            details.append(f"multiplied by {schedule['decay']:g} every {spread([schedule['decay_every']], 'epoch')}")
        details += ["cosine annealing"] if schedule["anneal"] else []
        details += [f"weight decay {schedule['weight_decay']:g}"] if schedule["weight_decay"] else []
        details.append("two batches per epoch" if size is None else f"batches of up to {size} trials")
        epochs, device = spread((one["epochs"] for one in own), "epoch"), series(_values(own, "device"), "or")
        stage = "last trained" if "fine_tuned_on" in own[0] else "trained"
        device = "the CPU" if device == "cpu" else f"the device {device}"
        yield f"The network was {stage} on {device} with Adam for {epochs} ({', '.join(details)})."
        if share := schedule["validation_fraction"]:
            yield f"We set {share:.0%} of the training trials aside and kept the weights of least loss on them."
            if patience := schedule["patience"]:
                most = spread(one["max_epochs"] for one in own)
                yield f"Training was to stop after {patience} epochs without a gain, and after {most} at the latest."
        else:
            yield "The weights of the last epoch were used."
