"""The designs' names. Their order fixes each one's color and marker, so add new ones at the end."""

DESIGN_NAMES = (
    "optimized",
    "algorithm1",
    "none",
    "low-snr",
    "high-snr",
    "best-rotation",
    "gaussian",
    "gaussian-eigen",
    "ia-closed-form",
    "ia-min-leakage",
    "ia-max-sinr",
    "ia-mmse",
    "given",
)
