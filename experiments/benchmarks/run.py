"""Runs popfund and its peers side by side, checks that their answers agree, and prints the ratios."""

import argparse
import os
import platform
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))  # for the real systems

import funding_risk
import in_memory
import large_files
import live_page
import whole_process
from measure import apart

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="which to run; all by default")
    parser.add_argument("--plans", type=Path, help="the folder of the real systems' published material")
    arguments = parser.parse_args()
    parts = {
        "commands": lambda: whole_process.commands(arguments.plans),
        "derivatives": whole_process.derivatives,
        "provisions": whole_process.provisions_and_sweeps,
        "files": whole_process.files,
        "large": large_files.large_files,
        "peers": in_memory.peers,
        "eligibility": in_memory.eligibility,
        "groups": in_memory.groups,
        "scaling": in_memory.scaling,
        "census": lambda: apart(in_memory.census),
        "simulation": funding_risk.simulation,
        "risks": funding_risk.every_risk,
        "page": live_page.page,
    }
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"no such part: {', '.join(unknown)}; choose from {', '.join(parts)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in arguments.parts or parts:
        parts[name]()
