"""Calibrate and regulate a cohort of virtual subjects from raw EEG, on all cores."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.cohort.subjects import GROUPS, deaf, recorded, responsive
from benchmarks.cohort.summary import plot, tables

# The design's constants were tuned on seeds below this one.
FIRST_REPORTED_SEED = 10_000
_SEEDS_PER_GROUP = 1000


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cohort", description=__doc__)
    parser.add_argument("--subjects", type=int, default=30, help="responsive subjects a family")
    parser.add_argument("--deaf", type=int, default=100, help="subjects who ignore the sound")
    parser.add_argument("--recorded", type=int, default=60, help="calibrations on real recordings")
    parser.add_argument("--first-seed", type=int, default=FIRST_REPORTED_SEED)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    parser.add_argument("--plot", type=Path, help="where to save the plot")
    parser.add_argument("--json", type=Path, help="where to save each subject's figures")
    args = parser.parse_args()
    if not (args.recordings / "arousal" / "eegmat").is_dir():
        parser.error(f"'{args.recordings}' must hold PhysioNet's eegmat in arousal/eegmat.")

    kinds = [(partial(responsive, args.recordings, group), args.subjects) for group in GROUPS]
    kinds.append((partial(deaf, args.recordings), args.deaf))
    kinds.append((partial(recorded, args.recordings), args.recorded))
    with ProcessPoolExecutor(args.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        futures = [
            pool.submit(work, args.first_seed + _SEEDS_PER_GROUP * k + n)
            for k, (work, count) in enumerate(kinds)
            for n in range(count)
        ]
        outcomes = [future.result() for future in tqdm(futures, unit="subject", disable=None)]
    if args.json:
        args.json.write_text(json.dumps([asdict(outcome) for outcome in outcomes]), "utf-8")
    print(tables(outcomes))
    if args.plot:
        plot(outcomes, args.plot)


if __name__ == "__main__":
    main()
