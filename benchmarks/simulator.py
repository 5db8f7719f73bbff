"""How hard the simulated people are, and what simulating and checking one of them costs."""

import time

import pandas as pd

import workbench as wb


def main() -> None:
    rows = {}
    wb.quality(wb.simulate(1, n_trials=24))  # imports are not timed
    for subject in range(1, 10):
        start = time.process_time()
        trials = wb.simulate(subject)
        simulated = time.process_time()
        wb.quality(trials)
        checked = time.process_time()
        train, test = trials[trials.metadata["session"] == "1"], trials[trials.metadata["session"] == "2"]
        rows[subject] = {
            f"adaptation={adaptation}": wb.method("tangent", adaptation=adaptation).fit(train).score(test, test.y)
            for adaptation in ("none", "session")
        } | {"simulate (CPU s)": simulated - start, "quality (CPU s)": checked - simulated}
    table = pd.DataFrame(rows).T
    print("Simulated data: accuracy of tangent from session 1 to session 2, four classes, 288 test trials")
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(3).to_string())


if __name__ == "__main__":
    main()
