"""Study files, papermill runs, the results folder and reports."""
