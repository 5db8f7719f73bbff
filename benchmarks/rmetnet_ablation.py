"""RMETNet's leave-one-person-out ablation on sessions 3-5 of the `graz-2b` recordings in WORKBENCH_TEST_DATA.

Each score is added to a CSV file as it arrives, and a second run goes on from there.
"""

import argparse
import os
from pathlib import Path

import pandas as pd
from scipy.stats import wilcoxon

import workbench as wb
from workbench.files import atomic_write

VARIANTS = {
    "neither": {"riemannian": False, "mmd_weight": 0.0},
    "MMD": {"riemannian": False, "mmd_weight": 1.0},
    "Riemannian": {"riemannian": True, "mmd_weight": 0.0},
    "both": {"riemannian": True, "mmd_weight": 1.0},
}


def measure(trials: wb.Trials, epochs: int, file: Path) -> pd.DataFrame:
    """Accuracy by person and variant, running only the folds that `file` lacks."""
    rows = pd.read_csv(file, dtype={"subject": str}).to_dict("records") if file.exists() else []
    for subject in trials.subjects:
        for variant, settings in VARIANTS.items():
            fold = {"subject": subject, "variant": variant, "epochs": epochs}
            if any(fold.items() <= row.items() for row in rows):
                continue
            model = wb.method("rmetnet", preset="quick", max_epochs=epochs, batch_size=64, **settings)
            result = wb.evaluate(model, trials, "cross-subject", test_subjects=[subject])
            rows.append(fold | {"accuracy": result.accuracy})
            with atomic_write(file) as out:
                pd.DataFrame(rows).to_csv(out, index=False)
            print(f"subject {subject}, {variant}: {result.accuracy:.3f}", flush=True)
    scores = pd.DataFrame(rows).query("epochs == @epochs")
    return scores.pivot(index="variant", columns="subject", values="accuracy").loc[list(VARIANTS)]


def main(epochs: int = 4, file: Path = Path("results/rmetnet_ablation.csv")) -> None:
    """Print each person's accuracy, the mean, and Wilcoxon's p against the variant with neither part."""
    folder = os.environ.get("WORKBENCH_TEST_DATA")
    files = sorted(Path(folder, "graz-2b").glob("sub-*_ses-[345]_epo.fif")) if folder else []
    if not files:
        raise SystemExit("The graz-2b recordings are missing; set WORKBENCH_TEST_DATA to the folder that holds them.")
    table = measure(wb.load(files), epochs, file)
    gains = (table - table.loc["neither"]).drop("neither")
    p = pd.Series({variant: wilcoxon(row).pvalue for variant, row in gains.iterrows()})
    print((100 * table.assign(mean=table.mean(axis=1))).round(1).assign(p=p.round(3)).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=4)
    parser.add_argument("--file", type=Path, default=Path("results/rmetnet_ablation.csv"))
    main(**vars(parser.parse_args()))
