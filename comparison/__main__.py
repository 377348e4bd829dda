"""Compare with real TreeCorr runs, write a report, and exit with 1 on any disagreement."""

import argparse
import sys
from pathlib import Path

from . import (
    agreement,
    calibration,
    cases,
    cones,
    covariances,
    field_calibration,
    lensing,
    masks,
    paper,
    redshift_surveys,
    surveys,
)
from .report import Report


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m comparison", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer and smaller random catalogues")
    parser.add_argument(
        "--catalog", type=Path, help="galaxies in a box (x, y, z) for the paper's xi"
    )
    parser.add_argument("--data", type=Path, help="a folder with the survey files")
    parser.add_argument("--out", type=Path, default=Path("report"), help="default: ./report")
    args = parser.parse_args()
    for path in (args.catalog, args.data):
        if path is not None and not path.exists():
            parser.error(f"{path} does not exist")
    return args


def main() -> int:
    args = parse_arguments()
    quick, report = args.quick, Report(args.out, "Comparison with TreeCorr")
    windows = cases.generated() + (cases.surveyed(args.data) if args.data else [])
    agreement.compare(report, windows, *((10, 600) if quick else (24, 2400)))
    cones.compare(report, quick)
    paper.faults(report, 16 if quick else 30)
    paper.table_1(report)
    paper.correlations(report, args.catalog, *((10, 3, 0.03) if quick else (40, 16, 0.01)))
    paper.timings(report, 300 if quick else 10_000)
    names = ("rectangle", "sky, with holes") + (() if quick else ("cuboid", "binary mask"))
    patched = [case for case in windows if case.name in names]
    covariances.compare(report, patched, *((6, 15, 30) if quick else (10, 40, 150)))
    lensing.compare(report, 1500 if quick else 5000)
    if not quick:
        masks.compare(report)
        calibration.compare(report, 2)
        field_calibration.compare(report, 2)
    if args.data:
        lensing.compare_survey(report, args.data)
        surveys.compare(report, args.data, 5 if quick else 10)
        redshift_surveys.compare(report, args.data, 5 if quick else 10)
    report.add(
        f"**Disagreement: {'; '.join(report.failures)}.**"
        if report.failures
        else "**Everything agrees.**"
    )
    print(f"Wrote {report.write('README.md')}")
    return int(bool(report.failures))


if __name__ == "__main__":
    sys.exit(main())
