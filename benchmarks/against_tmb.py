"""Our catch-at-age fit against the same likelihood in TMB, on the data that speed.toml's closed loop gives it.

Needs R with the TMB package, and a C++ compiler. The model in tmb/ is compiled once, into the user's cache folder.
"""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from measuring import EXAMPLES, describe_machine, print_table
from platformdirs import user_cache_path

from mse.arrays import Floats
from mse.blocks import BLOCK_SIZE, Block, simulate
from mse.data import Data
from mse.estimate import Estimate
from mse.running import ONE_THREAD
from mse.study import read_study
from procedures.estimators.catch_at_age import CatchAtAge

TMB = Path(__file__).parent / "tmb"

#: A replicate's first fit starts from the R0 at which its largest catch is this share of the unfished biomass.
START_HARVEST = 0.05


class Fit(NamedTuple):
    """One of our fits to one replicate's data."""

    data: Data
    warm: Estimate  # as timed in the loop, which shows no parameters
    x: Floats  # from `posterior`, whose search starts cold
    objective: float
    gradient: Floats


def rscript(*arguments: object, cwd: Path) -> str:
    line = ["Rscript", *map(str, arguments)]
    done = subprocess.run(line, cwd=cwd, env=os.environ | ONE_THREAD, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"failed: {' '.join(line)}\n{done.stdout}{done.stderr}")
    return done.stdout


def compiled_model(framework: str) -> Path:
    """The library's path, without its extension."""
    source = TMB / "catch_at_age.cpp"
    versions = rscript("-e", 'cat(R.version.string, format(packageVersion("TMB")))', cwd=TMB)
    digest = hashlib.sha256(source.read_bytes() + versions.encode()).hexdigest()[:16]
    folder = user_cache_path("fishmse", appauthor=False) / f"tmb-{framework}-{digest}"
    if not any((folder / source.with_suffix(suffix).name).exists() for suffix in (".so", ".dll")):
        print("Compiling the TMB model. This happens once, and takes a minute or two.", flush=True)
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder)
        rscript("-e", f'TMB::compile("{source.name}", flags = "-O2", framework = "{framework}")', cwd=folder)
    return folder / source.stem


def data_of_the_loop(years: int) -> tuple[CatchAtAge, list[Data]]:
    """The estimator, and what it is given each year for the first block of replicates."""
    study = read_study(EXAMPLES / "speed.toml", {"years": years})
    ((name, procedure),), seen, estimate = study.procedures.items(), [], CatchAtAge.estimate

    def recorded(estimator: CatchAtAge, data: Data, memory: Any) -> Estimate:
        seen.append(data.peeled(0))
        return estimate(estimator, data, memory)

    with mock.patch.object(CatchAtAge, "estimate", recorded):
        simulate(study, Block("base", name, 1, BLOCK_SIZE))
    return procedure.estimator, seen


def rows_of(data: Data, first: int, count: int) -> Data:
    return data._cut(slice(first, first + count), len(data.years))


def our_fits(estimator: CatchAtAge, yearly: list[Data]) -> tuple[float, int, list[Estimate]]:
    """CPU seconds a fit, the number that failed, and each year's estimate."""
    seconds, failed, estimates, memory = 0.0, 0, [], None
    for data in yearly:
        began = time.process_time()
        estimate = estimator.estimate(data, memory)
        seconds += time.process_time() - began
        memory, failed = estimate.memory, failed + np.count_nonzero(estimate.failure != "")
        kept = {name: np.array(estimate.history[name]) for name in ("ssb", "recruits")}
        estimates.append(Estimate(estimate.ssb.copy(), history=kept, failure=estimate.failure))
    return seconds / (len(yearly) * len(yearly[0].catch)), failed, estimates


def our_fit(estimator: CatchAtAge, data: Data, warm: Estimate) -> Fit:
    posterior = estimator.posterior(data)
    x = posterior.mode().x
    return Fit(data, warm, x, *posterior.objective(x))


def write_inputs(folder: Path, fits: list[Fit], years: int) -> None:
    """The tables that fit.R reads. The priors are worked out from their description, not taken from the estimator."""
    biology, timing = fits[0].data.assumptions.biology, fits[0].data.designs["survey"].timing
    ages, mortality, weight, maturity = (
        np.ravel(values) for values in (biology.ages, biology.natural_mortality, biology.weight, biology.maturity)
    )
    mature = ages[np.argmax(maturity >= maturity.max() / 2)]
    settings = {"steepness": biology.steepness, "sigma": biology.sigma, "rho": biology.autocorrelation}
    settings |= {"a50_mean": mature, "a50_sd": np.ptp(ages) / 2, "width_median": max(mature / 3, 1), "width_log_sd": 1}
    per_recruit = (np.exp(mortality - np.cumsum(mortality)) * weight).sum()
    numbers, observed, points = np.arange(1, len(fits) + 1), [], []
    for number, (data, _, x, _, _) in zip(numbers, fits, strict=True):
        columns = {"landings": data.catch[0], "index": data.indices["survey"][0], "index_sd": data.index_sd["survey"]}
        columns |= {
            f"age_{age}": shares for age, shares in zip(ages, data.compositions["trawl_ages"][0].T, strict=True)
        }
        observed.append(pd.DataFrame({"fit": number, "sample_size": data.sample_sizes["trawl_ages"], **columns}))
        points.append(pd.DataFrame({"fit": number, "x": x}))
    r0 = np.array([fit.data.catch.max() / START_HARVEST / per_recruit for fit in fits])
    tables = {
        "stock": pd.DataFrame({"age": ages, "M": mortality, "weight": weight, "maturity": maturity}),
        "settings": pd.DataFrame([settings | {"timing": timing}]),
        "fits": pd.DataFrame({"fit": numbers, "cold_r0": np.where((numbers - 1) % years == 0, r0, np.nan)}),
        "observed": pd.concat(observed),
        "points": pd.concat(points),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, na_rep="NA")


def tmb_fits(library: Path, fits: list[Fit], years: int) -> dict[tuple[int, str, str], Floats]:
    """What fit.R found, by the fit's position, the point and the quantity."""
    with tempfile.TemporaryDirectory() as name:
        write_inputs(Path(name), fits, years)
        print(rscript(TMB.resolve() / "fit.R", library, name, cwd=Path(name)).strip())
        results = pd.read_csv(Path(name) / "results.csv")
    groups = results.groupby(["fit", "point", "name"])["value"]
    return {(fit - 1, point, name): values.to_numpy() for (fit, point, name), values in groups}


def print_agreement(fits: list[Fit], tmb: dict[tuple[int, str, str], Floats]) -> None:
    """The largest differences over all fits. NaN on either side shows as NaN."""

    def largest(first: list[Any], second: list[Any]) -> str:
        return f"{np.max([np.abs(a - b).max() for a, b in zip(first, second, strict=True)]):.1e}"

    def theirs(point: str, name: str) -> list[Floats]:
        return [tmb[i, point, name] for i in range(len(fits))]

    def row(label: str, ours: list[Any], name: str, scale: Any = np.asarray) -> tuple[str, ...]:
        found, optimum = ([scale(values) for values in theirs(point, name)] for point in ("tmb", "optimum"))
        return label, largest(ours, found), largest(ours, optimum), largest(found, optimum)

    objectives, gradients = [fit.objective for fit in fits], [fit.gradient for fit in fits]
    print_table(
        ("Largest difference", "Ours and TMB", "Ours and the optimum", "TMB and the optimum"),
        row("Objective", objectives, "objective"),
        row("Parameters: ln R0, a50, ln width, deviations", [fit.x for fit in fits], "x"),
        row("ln final SSB", [np.log(fit.warm.ssb) for fit in fits], "ssb", lambda ssb: np.log(ssb[-1])),
        *(
            row(
                f"ln {label}, any year",
                [np.log(fit.warm.history[name]) for fit in fits],
                name,
                lambda v: np.log(v[:-1]),
            )
            for label, name in (("SSB", "ssb"), ("recruits", "recruits"))
        ),
    )
    print(
        "The optimum is TMB's, after Newton steps on its exact Hessian. Our SSB and recruits are from the timed fits,"
    )
    print("and our objective and parameters from cold fits to the same data. Largest gradients:")
    for label, point in (("ours", "ours"), ("nlminb's", "tmb"), ("the optimum's", "optimum")):
        print(f"  {label}: {largest(theirs(point, 'gradient'), [0.0] * len(fits))}")
    print(
        f"At the same points, the two objectives differ by up to {largest(objectives, theirs('ours', 'objective'))}, "
        f"and their gradients by up to {largest(gradients, theirs('ours', 'gradient'))}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=3, choices=range(1, BLOCK_SIZE + 1), metavar="N")
    parser.add_argument("--years", type=int, default=50)
    parser.add_argument("--framework", choices=["TMBad", "CppAD"], default="TMBad", help="TMB's way to differentiate")
    options = parser.parse_args()
    if not shutil.which("Rscript"):
        sys.exit("This benchmark needs R, with the TMB package.")
    describe_machine()
    library, count = compiled_model(options.framework), options.replicates

    estimator, yearly = data_of_the_loop(options.years)
    in_block, block_failed, estimates = our_fits(estimator, yearly)
    alone, failed, _ = our_fits(estimator, [rows_of(data, 0, count) for data in yearly])
    fits = [
        our_fit(estimator, rows_of(data, row, 1), estimate.row(row))
        for row in range(count)
        for data, estimate in zip(yearly, estimates, strict=True)
    ]
    tmb = tmb_fits(library, fits, options.years)
    taping, nlminb, tmb_failed, gradients = (
        np.mean([tmb[i, "search", name] for i in range(len(fits))])
        for name in ("taping", "nlminb", "failed", "gradients")
    )

    def timing(label: str, seconds: float, failures: float, total: int) -> tuple[str, ...]:
        ratios = (f"{peer / seconds:.1f}" for peer in (nlminb, taping + nlminb))
        return label, f"{1000 * seconds:.3f}", f"{failures:.0f} of {total:,}", *ratios

    print_table(
        ("Fit", "CPU ms", "Failed", "nlminb over this", "With taping over this"),
        timing(f"Ours, in a block of {BLOCK_SIZE} as in the loop", in_block, block_failed, BLOCK_SIZE * len(yearly)),
        timing(f"Ours, in a block of only TMB's {count}", alone, failed, len(fits)),
        timing("TMB: nlminb alone", nlminb, tmb_failed * len(fits), len(fits)),
        timing("TMB: MakeADFun and nlminb", taping + nlminb, tmb_failed * len(fits), len(fits)),
    )
    print("Each replicate's first fit starts cold, and the others from the year before's optimum. Ours also keeps its")
    print(f"curvature, which nlminb cannot. nlminb took {gradients:.0f} gradients a fit, with {options.framework}.")
    print_agreement(fits, tmb)


if __name__ == "__main__":
    main()
