"""Filter banks, windows, band covariances and tangent features."""
