"""A small stock, run in plain NumPy by the equations of the Stock Synthesis manual, and written as its report."""

import numpy as np
from scipy.optimize import minimize_scalar

FIRST, LAST, R0, STEEPNESS = 2001, 2012, 1000.0, 0.7
YEARS, AGES = np.arange(FIRST, LAST + 1), np.arange(9)
AGE_COLUMNS = " ".join(map(str, AGES))
RESIDUALS = np.array([0.3, -0.1, -0.2, 0.1, 0.2, -0.3])


def line(*cells):
    return " ".join(cell if isinstance(cell, str) else " ".join(f"{x:.6g}" for x in np.ravel(cell)) for cell in cells)


class Stock:
    """Fleet 1 narrows its selectivity in 2007, fleet 2 may discard, and 3 is a survey. Arrays are (year, sex, age)."""

    def __init__(
        self, sexes=2, female=1.0, spawning=0.0, pope=False, ricker=False, discards=False, later_m=1.0, initial_f=0.0
    ):
        self.sexes, self.female, self.spawning, self.pope, self.ricker = sexes, female, spawning, pope, ricker
        sex, later = np.arange(sexes)[:, None], (YEARS >= 2007)[:, None, None]
        self.m = (0.25 + 0.3 / (1 + AGES) + 0.05 * sex) * np.where(later, later_m, 1)
        self.weight, middle = (2 * (1 - np.exp(-0.3 * (AGES + t + 0.5))) ** 3 * (1 - 0.2 * sex) for t in (0, 0.5))
        self.fecundity = self.weight[0] / (1 + np.exp(-2.0 * (AGES - 3))) * (AGES > 0)
        rising = [1 / (1 + np.exp(-1.5 * (AGES - a50 - sex))) * (AGES > 0) for a50 in (2 + later, 3 + 0 * later, 1)]
        self.selectivity = [0.9 * rising[0], rising[1], rising[2] + 0 * later]
        self.body = [1.1 * middle, 1.2 * middle, middle]
        self.dying = [1.0, np.where(AGES < 4, 0.4, 1.0) if discards else 1.0]
        self.f = np.array([np.linspace(0.05, 0.3, len(YEARS)), 0.1 + 0.05 * np.sin(YEARS)])
        self.virgin = R0 * self.per_recruit(0, [0, 0])[0]
        self.ssb0 = self.year(self.virgin, 0, [0, 0])[1]
        self.numbers, self.ssb, self.killed, self.exposed, self.middle = [], [], [], [], []
        numbers = R0 * self.per_recruit(0, [initial_f, 0])[0]
        for y in range(len(YEARS)):
            ssb = self.year(numbers, y, self.f[:, y])[1]
            numbers[:, 0] = self.recruits(ssb / self.ssb0) * np.exp(0.4 * np.cos(2.0 * y)) / sexes
            survival, _, killed, exposed = self.year(numbers, y, self.f[:, y])
            for book, value in zip(
                (self.numbers, self.ssb, self.killed, self.exposed, self.middle),
                (numbers, ssb, killed, exposed, numbers * np.sqrt(survival)),
                strict=True,
            ):
                book.append(value)
            left = numbers * survival
            numbers = np.column_stack([0 * left[:, 0], left[:, :-2], left[:, -2:].sum(axis=1)])
        self.unfished_ssb = R0 * self.per_recruit(-1, [0, 0])[1]
        best = minimize_scalar(lambda x: -self.equilibrium(x)[0], bounds=(0, 1), method="bounded")
        self.msy, self.ssb_msy, self.spr_msy = self.equilibrium(best.x)
        self.f_msy = best.x * np.array([0.25, 0.75])

    def recruits(self, d):
        h = STEEPNESS
        return R0 * (d * np.exp(1.5 * (1 - d)) if self.ricker else 4 * h * d / (1 - h + (5 * h - 1) * d))

    def year(self, numbers, y, f):
        """Survival, SSB, each fleet's dead fish, and the numbers exposed to fishing."""
        by_fleet, m = [f[g] * self.selectivity[g][y] * self.dying[g] for g in range(2)], self.m[y]
        z = m + sum(by_fleet)
        survival = np.exp(-m) * (1 - sum(by_fleet)) if self.pope else np.exp(-z)
        exposed = numbers * (np.exp(-m / 2) if self.pope else (1 - survival) / z)
        ssb = self.female * (numbers * survival**self.spawning)[0] @ self.fecundity
        return survival, ssb, [each * exposed for each in by_fleet], exposed

    def per_recruit(self, y, f):
        survival = self.year(np.ones_like(self.weight), y, f)[0]
        numbers = np.cumprod(survival, axis=1) / survival / self.sexes
        numbers[:, -1] /= 1 - survival[:, -1]
        _, ssb, killed, _ = self.year(numbers, y, f)
        return numbers, ssb, sum((killed[g] * self.body[g]).sum() for g in range(2))

    def equilibrium(self, multiplier):
        """Yield, SSB and SPR, with R0 and steepness taken to refer to the last year, as the program's default is."""
        _, ssb, catch = self.per_recruit(-1, multiplier * np.array([0.25, 0.75]))
        spr, h = R0 * ssb / self.unfished_ssb, STEEPNESS
        share = (1 + np.log(spr) / 1.5) / spr if self.ricker else (4 * h - (1 - h) / spr) / (5 * h - 1)
        return R0 * share * catch, R0 * share * ssb, spr

    def rows(self, labels, values, benchmark=None):
        """A row for each year and sex, and for the benchmark, which is listed three years before the first."""
        years = [*([] if benchmark is None else [(FIRST - 3, benchmark)]), *zip(YEARS, values, strict=True)]
        return [line(labels.format(y=y, s=s + 1), row) for y, by_sex in years for s, row in enumerate(by_sex)]

    def series(self):
        rate = "Hrate" if self.pope else "F"
        names = [f"{name}:_{g}" for g in (1, 2) for name in ("sel(B)", "dead(B)", "retain(B)", rate)]
        method = "Pope's_approx" if self.pope else "Continuous_F"
        rows = [f"TIME_SERIES report:16 BioSmry_age:_1 {method}", line("Area Yr Era Seas SpawnBio", *names)]
        for y, year in enumerate(YEARS):
            cells = []
            for g in range(2):
                caught = self.f[g, y] * self.selectivity[g][y] * self.exposed[y] * self.body[g]
                dead, kept = (caught * self.dying[g]).sum(), (caught * (self.dying[g] == 1)).sum()
                cells += [caught.sum(), dead, kept, self.f[g, y]]
            rows.append(line(f"1 {year} TIME 1", self.ssb[y], cells))
        return [*rows, line(f"1 {LAST + 1} FORE 1", np.ones(9))]

    def selex(self):
        rows = ["AGE_SELEX report:32", f"Factor Fleet Yr Seas Sex Morph Label {AGE_COLUMNS}"]
        rows += self.rows("Fecund NA {y} 1 1 1 label", [[self.fecundity]] * len(YEARS), [self.fecundity])
        for g, (selected, body) in enumerate(zip(self.selectivity, self.body, strict=True)):
            labels = f" {g + 1} {{y}} 1 {{s}} {{s}} label"
            rows += self.rows("Asel2" + labels, selected, selected[-1])
            rows += self.rows("bodywt" + labels, [body] * len(YEARS), body)
            if g < 2:
                rows += self.rows("F" + labels, self.f[g, :, None, None] * selected, self.f_msy[g] * selected[-1])
                dead = selected[-1] * self.dying[g]
                combined = {"sel_nums": selected[-1], "dead_nums": dead, "sel*wt": selected[-1] * body}
                for name, values in (combined | {"dead*wt": dead * body}).items():
                    rows += [line(name + labels.format(y=LAST + 1, s=s + 1), row) for s, row in enumerate(values)]
        return rows

    def index(self):
        seen = [(self.middle[y] * self.selectivity[2][y] * self.body[2]).sum() / 2 for y in range(1, 12, 2)]
        rows = zip(YEARS[1::2], seen, RESIDUALS, strict=True)
        return [
            "INDEX_2 report:22",
            "Fleet Fleet_name Yr Time Obs Exp SE Use",
            *(line(f"3 Survey {year} {year}.5", value * np.exp(error), value, "0.1 1") for year, value, error in rows),
        ]

    def report(self):
        fleets = ["1 1 -1 1 1 0 1 0 Trawl", "2 1 -1 1 2 0 1 0 Long-line", "3 3 1 1 1 0 1 0 Survey"]
        parameters = {
            "FracFemale_GP_1": 0.4,
            "SR_LN(R0)": np.log(R0),
            **({"SR_Ricker_beta": 1.5} if self.ricker else {"SR_BH_steep": STEEPNESS}),
            **{"SR_sigmaR": 0.5, "SR_regime": 0, "SR_autocorr": 0},
        }
        derived = {"SSB_Virgin": self.ssb0, "Recr_Virgin": R0, "SSB_unfished": self.unfished_ssb, "Recr_unfished": R0}
        derived |= {"SSB_MSY": self.ssb_msy, "SPR_MSY": self.spr_msy, "Dead_Catch_MSY": self.msy}
        state = f"Area Bio_Pattern Sex Settlement Platoon Yr Seas Beg/Mid Era {AGE_COLUMNS}"
        sections = [
            ["#V3.30.22.00;_safe", "Y MEAN_BODY_WT(Begin) report:48"],
            [
                *("DEFINITIONS report:1", f"Spawn_timing_in_season: {self.spawning}"),
                *(f"Start_year: {FIRST}", f"End_year: {LAST}", "#"),
                *("Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name", *fleets),
            ],
            ["PARAMETERS report:5", "Num Label Value", *(line(n, *p) for n, p in enumerate(parameters.items(), 1))],
            ["DERIVED_QUANTITIES report:6", "Label Value StdDev", *(line(*pair, 0) for pair in derived.items())],
            self.series(),
            [f"SPAWN_RECRUIT report:19 Function: {2 if self.ricker else 3} RecDev_method: 1"],
            self.index(),
            ["INDEX_1 report:21", "Fleet Num=0/Bio=1 Err_type N fleetname", "3 1 0 6 Survey"],
            [
                *("FIT_AGE_COMPS report:28", "Fleet Fleet_Name Yr Part Lbin_lo Lbin_hi Use Nsamp_adj"),
                *(f"1 Trawl {year} 0 1 30 _ 50" for year in YEARS[6:]),
                *("1 Trawl 2003 0 1 30 skip 50", "3 Survey 2012 0 4 4 _ 9"),
            ],
            self.selex(),
            [
                *("NUMBERS_AT_AGE report:35", state),
                *(line(f"1 1 {s + 1} 1 1 {FIRST - 2} 1 B VIRG", row) for s, row in enumerate(self.virgin)),
                *self.rows("1 1 {s} 1 1 {y} 1 B TIME", self.numbers),
            ],
            [
                *("CATCH_AT_AGE report:40", f"Area Fleet Sex Type Yr {AGE_COLUMNS}"),
                *(r for g in (0, 1) for r in self.rows(f"1 {g + 1} {{s}} dead {{y}}", [k[g] for k in self.killed])),
            ],
            ["Natural_Mortality report:43", state, *self.rows("1 1 {s} 1 1 {y} 1 B TIME", self.m, self.m[-1])],
            [
                *("MEAN_BODY_WT(Begin) report:48", f"Morph Yr Seas {AGE_COLUMNS}"),
                *self.rows("{s} {y} 1", [self.weight] * len(YEARS), self.weight),
            ],
        ]
        return "".join("\n".join(section) + "\n\n" for section in sections)
