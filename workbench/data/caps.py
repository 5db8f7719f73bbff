"""The electrodes of the public datasets, in the order of their files."""

GRAZ_2A = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4"),
    *("C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
GRAZ_2B = ("C3", "Cz", "C4")
