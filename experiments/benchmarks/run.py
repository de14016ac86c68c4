"""Runs popfund and its peers side by side, checks that their answers agree, and prints the ratios."""

import argparse
import os
import platform
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))  # for the Texas plan

import funding_risk
import in_memory
import whole_process
from measure import apart

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help="any of peers, scaling, census, simulation, commands; all by default"
    )
    parser.add_argument("--texas", type=Path, help="the folder of the Texas plan's published material")
    arguments = parser.parse_args()
    parts = {
        "peers": in_memory.peers,
        "scaling": in_memory.scaling,
        "census": lambda: apart(in_memory.census),
        "simulation": funding_risk.simulation,
        "commands": lambda: whole_process.commands(arguments.texas),
    }
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in arguments.parts or parts:
        parts[name]()
