"""Runs the benchmarks one after another, each in its own process, as one Markdown table."""

import subprocess
import sys

ALL = (
    "papers",
    "model",
    "rates",
    "search",
    "receivers",
    "networks",
    "schemes",
    "grid",
    "choices",
    "bands",
    "alignment",
    "link",
    "large_links",
    "throughput",
    "sweeps",
    "studies",
    "reading",
    "large_alphabets",
    "scaling",
)

print("| What | Measured | Target |\n|---|---|---|", flush=True)
for name in sys.argv[1:] or ALL:
    subprocess.run([sys.executable, "-u", "-m", f"benchmarks.{name}"], check=True)
