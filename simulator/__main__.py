import argparse
from pathlib import Path

from simulator.runner import run

parser = argparse.ArgumentParser(prog="python -m simulator", description="Run the simulated venues.")
parser.add_argument("folder", type=Path, help="holds venues.toml; the saved state goes here too")
run(parser.parse_args().folder)
