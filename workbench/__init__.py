"""Riemann Workbench: decode motor imagery from EEG, and see why it works.

Names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "WorkbenchError": "errors",
    "WorkbenchWarning": "errors",
    "Trials": "data.trials",
    "load": "data.loading",
    "describe": "data.description",
    "list_datasets": "data.datasets",
    "simulate": "data.simulator",
    "quality": "data.quality",
    "dichotomous_bank": "features.banks",
    "clear_cache": "features.cache",
    "FilterBankTangentSpace": "features.transformer",
    "Finding": "inspection.finding",
    "band_f_statistics": "inspection.f_statistics",
    "f_map": "inspection.f_statistics",
    "method": "methods.registry",
    "list_methods": "methods.registry",
    "describe_methods": "methods.registry",
    "register": "methods.registry",
    "register_network": "methods.custom",
    "register_pipeline": "methods.custom",
    "load_model": "methods.loading",
    "evaluate": "evaluation.evaluate",
    "split": "evaluation.protocols",
    "sweep": "evaluation.sweep",
    "audit": "evaluation.audit",
    "replay": "evaluation.replay",
    "plot": "plots.dispatch",
    "Dashboard": "app.dashboard",
    "run_study": "studies.runner",
    "read_results": "studies.results",
}


def _homes() -> dict[str, str]:
    built_in = import_module("workbench.methods.registry").BUILT_IN
    return _HOMES | {name: f"methods.{module}" for module, name in built_in.values()}


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return sorted(_homes())
    home = _HOMES.get(name) or _homes().get(name)
    if home is None:
        raise AttributeError(f"module 'workbench' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"workbench.{home}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(_homes())
