"""How training went."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from workbench.inspection.finding import Finding, View, labelled


def training_curve_finding(history: Mapping[str, np.ndarray]) -> Finding:
    """Loss and accuracy by epoch, on the training trials and on the validation split if there was one."""
    prefixes = {"training": ""} | ({"validation": "validation_"} if "validation_loss" in history else {})
    axes = {"part": list(prefixes), "epoch": np.arange(len(history["loss"])) + 1}
    curves = {
        name: labelled([history[prefix + name] for prefix in prefixes.values()], name, name.capitalize(), axes)
        for name in ("loss", "accuracy")
    }
    return Finding(
        "Training curve",
        "The loss should fall and level off. Training accuracy near 1 shows only that the network can memorise its "
        "trials. Validation trials, if any, come from the training data and chose the weights: neither is a test score.",
        xr.Dataset(curves),
        [View("curve", x="epoch", value=name, by="part", title=name.capitalize()) for name in curves],
    )
