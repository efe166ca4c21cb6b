"""Run the speed benchmarks, each in its own process: python -m benchmarks [NAME ...]"""

import subprocess
import sys

for name in sys.argv[1:] or [
    "general",
    "estimator",
    "samplers",
    "scaling",
    "gev",
    "joint",
    "reading",
    "commands",
    "risk",
]:
    print(f"\n== {name} ==", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
