"""From a comparison's sums to each policy's figures, their ranking, and a verdict.

`Standings` is what the tables, the figures and the rows of `Results` are all made from.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from wind_storage_env.evaluation.results.cautions import TRAINING_SPLIT
from wind_storage_env.evaluation.results.estimates import Estimate, Ratio, ScoreScale, estimate
from wind_storage_env.evaluation.results.records import TAILS, Comparison, Run
from wind_storage_env.model.parameters import Array
from wind_storage_env.typing import ResultRow

Sums = Mapping[str, Array]

# The figures of a row that have intervals, and then those that are plain means per step.
ESTIMATES = [key.removesuffix("_ci") for key in ResultRow.__annotations__ if key.endswith("_ci")]
MEANS = (
    "shortfall",
    "spill",
    "conversion_loss",
    "sales",
    "penalties",
    "spill_value",
    "conversion_loss_value",
    "surplus",
    "surplus_sales",
    "wear",
    "purchases",
    "adjustment_cost",
)
# These figures would credit a policy for having seen the future, so such a policy gets none.
_WITHHELD_FOR_LOOK_AHEAD = ("regret", "discounted_regret", "score", "hindsight_share")
# Old files lack these means. The model had no such money then, so they were zero.
_ZERO_IF_ABSENT = dict.fromkeys(MEANS[MEANS.index("surplus") :], 0.0)
_SOLVER_NOISE_IN_POINTS = 0.005


@dataclass(frozen=True)
class Standing:
    """One policy's figures on one environment, over those of its training seeds that ran.

    Attributes:
        runs: The seeds that did not fail.
        error: The first failure among its seeds, if any.
        estimates: The figures that have intervals, by their names in `ESTIMATES`.
        means: The others, by their names in `MEANS`.
        how: Its units, wrappers and statistics, and whether it sampled its actions.
    """

    policy: str
    runs: list[Run]
    error: str | None
    notes: list[str]
    estimates: dict[str, Estimate]
    means: dict[str, float]
    how: dict[str, Any]
    traceback: str | None

    @property
    def foresight(self) -> bool:
        """Whether any of its seeds has seen the future."""
        return any(run.foresight for run in self.runs)

    @property
    def is_trained(self) -> bool:
        """Whether it is known to come from training, so that another seed would differ."""
        return any(run.training_seed is not None or run.configuration for run in self.runs)


class Standings:
    """The policies of a comparison, best first.

    Attributes:
        metric: What they are ranked by: "score" if the optimum is known, and else "revenue".
        ranked: The policies that have a rank.
        ran: Those, and then the ones that saw the future.
        failed: The policies of which no seed ran.
        hindsight: The most that could be earned per step with the future known.
        warnings: What every row should say.
    """

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self._steps = np.array(comparison.sample_steps)
        self._split = (comparison.history or {}).get("split")
        self.warnings = [TRAINING_SPLIT] if self._split == "train" else []
        if (forecast := comparison.reference("forecast")) is None:
            raise ValueError("the forecast rule's run is missing")
        hindsight = np.array(comparison.hindsight)
        self._scale = ScoreScale(forecast.arrays(), hindsight, farms=comparison.farm_count)
        self._ratios = self._define_ratios()
        self.metric = "score" if "score" in self._ratios else "revenue"
        rows = [self._standing(name, runs) for name, runs in comparison.by_policy().items()]
        fair = [row for row in rows if row.runs and not row.foresight]
        self.ranked = sorted(fair, key=lambda row: -row.estimates[self.metric].value)
        self.failed = [row for row in rows if not row.runs]
        self.ran = self.ranked + [row for row in rows if row.foresight]
        self.hindsight = self._estimate([(hindsight, self._steps)])

    def rows(self) -> list[ResultRow]:
        """One flat record for each policy, as in `results.json`."""
        records = []
        for rank, row in enumerate([*self.ran, *self.failed], start=1):
            record: dict[str, Any] = {"env": self.comparison.env, "policy": row.policy}
            record |= {"status": "ok" if row.runs else "failed"}
            record["rank"] = rank if rank <= len(self.ranked) else None
            for name in ESTIMATES:
                found = row.estimates.get(name)
                record |= {name: found and found.value, f"{name}_ci": found and found.interval}
            record |= {name: row.means.get(name) for name in MEANS}
            record |= {"seeds": len(row.runs), "error": row.error}
            record["notes"] = row.notes + self.warnings
            record["training_seeds"] = [run.training_seed for run in row.runs]
            record["seed_scores"] = self.by_seed(row, "score")
            record["seed_revenues"] = self.by_seed(row, "revenue")
            record["farm_scores"] = self.by_farm(row)
            record["score_matrix"] = self.score_matrix(row)
            record |= {"farm_set": self.comparison.farm_set, "traceback": row.traceback}
            records.append(record | row.how | {"split": self._split, "foresight": row.foresight})
        return cast("list[ResultRow]", records)

    def by_seed(self, row: Standing, figure: str) -> list[float] | None:
        """Each training seed's own value of a figure, if the row has that figure."""
        if figure not in row.estimates:
            return None
        return [float(top.sum() / bottom.sum()) for top, bottom in self._apply(figure, row.runs)]

    def by_farm(self, row: Standing) -> list[float] | None:
        """Each farm's own score, as a mean over training seeds, if there are many farms."""
        scores = self.score_matrix(row)
        return np.mean(scores, axis=0).tolist() if scores and self.comparison.farms else None

    def score_matrix(self, row: Standing) -> list[list[float]] | None:
        """The scores with a row for each training seed and a column for each farm, if any."""
        if "score" not in row.estimates:
            return None
        return [self._scale.farm_scores(run.arrays()).tolist() for run in row.runs]

    @property
    def headline(self) -> str:
        """The figure that a chart or a summary of this comparison leads with."""
        known = self.ranked[0].estimates
        return next(name for name in ("score", "hindsight_share", "revenue") if name in known)

    def verdict(self) -> str:
        """Who is ahead, whether significantly, and whether that speaks for an algorithm."""
        known = self.metric == "score"
        rivals = [row for row in self.ranked if not (known and row.runs[0].reference == "optimal")]
        leader, second = rivals[:2]
        lead = self.lead(leader, second)
        unit = "score points" if known else "per step"
        amount = lead.describe() + f" {unit}"
        if known and lead.value < _SOLVER_NOISE_IN_POINTS:
            judgement = "which is not significant beside the solver's own error"
        elif lead.margin is None:
            judgement = "but one sample cannot show whether that is significant"
        else:
            negation = "" if lead.is_significant else "not "
            judgement = f"which is {negation}significant at the 95% level"
        figure = leader.estimates[self.metric].describe()
        opening = "Apart from the solver's own policy, " if known else "On these paths, "
        return (
            f"{opening}{_subject(leader)} leads with a {self.metric} of {figure}. It is ahead of "
            f"{_subject(second)} by {amount}, {judgement}.{_scope(leader, second)}"
        )

    def lead(self, one: Standing, other: Standing) -> Estimate:
        """The paired difference in the ranking's figure, with both policies' seeds counted."""
        mine, theirs = (self._apply(self.metric, row.runs) for row in (one, other))
        found = self._estimate(mine, minus=theirs)
        assert found is not None
        return found

    def _define_ratios(self) -> dict[str, Callable[[Sums], Ratio]]:
        """For each figure that this comparison has, how to get its ratio from a run's sums."""
        comparison, steps = self.comparison, self._steps

        def per_step(name: str, reference: str | None = None) -> Callable[[Sums], Ratio]:
            run = comparison.reference(reference) if reference else None
            base = run.arrays()[name] if run else 0.0
            return lambda sums: (sums[name] - base, steps)

        ratios = {
            "revenue": per_step("revenue"),
            "discounted_return": per_step("discounted_return"),
            f"revenue_vs_{comparison.rival}": per_step("revenue", comparison.rival),
            "hindsight_share": self._scale.hindsight_share,
        }
        if comparison.no_optimum is None:
            ratios["regret"] = per_step("regret")
            ratios["discounted_regret"] = per_step("discounted_regret")
            ratios["discounted_vs_optimal"] = per_step("discounted_return", "optimal")
            if self._scale.has_score:
                ratios["score"] = self._scale.score
        return ratios

    def _apply(self, name: str, runs: Sequence[Run]) -> list[Ratio]:
        return [self._ratios[name](run.arrays()) for run in runs]

    def _estimate(
        self, ratios: Sequence[Ratio], minus: Sequence[Ratio] = (), rare: bool = False
    ) -> Estimate | None:
        replayed, farms = self.comparison.replayed, self.comparison.farm_count
        # In a generated real-time market, a few spikes can hold most of any figure's variance.
        rare |= self.comparison.dispatched and not replayed
        return estimate(ratios, correlated=replayed, minus=minus, farms=farms, rare=rare)

    def _standing(self, name: str, runs: list[Run]) -> Standing:
        good = [run for run in runs if run.error is None]
        error = next((run.error for run in runs if run.error), None)
        traceback = next((run.traceback for run in runs if run.error), None)
        notes = list(dict.fromkeys(note for run in runs for note in run.notes))
        first = (good or runs)[0]
        files = dict.fromkeys(run.statistics for run in runs if run.statistics)
        how = {
            "units": first.units,
            "wrappers": first.wrappers,
            "statistics": ", ".join(files) or None,
            "stochastic": first.stochastic,
        }
        if not good:
            return Standing(name, [], error, notes, {}, {}, how, traceback)
        if error:
            notes.append(f"{len(runs) - len(good)} of its {len(runs)} seeds failed. {error}")
        withheld = _WITHHELD_FOR_LOOK_AHEAD if any(run.foresight for run in good) else ()
        estimates = {
            figure: found
            for figure in self._ratios
            if figure not in withheld and (found := self._estimate(self._apply(figure, good)))
        }
        for tail in TAILS:
            if all(tail in run.sums for run in good):
                ratios = [(run.arrays()[tail], self._steps) for run in good]
                estimates[tail] = cast("Estimate", self._estimate(ratios, rare=True))
        means = {
            figure: float(np.mean([(_ZERO_IF_ABSENT | run.means)[figure] for run in good]))
            for figure in MEANS
        }
        return Standing(name, good, error, notes, estimates, means, how, traceback)


def _is_one_agent(row: Standing) -> bool:
    return row.is_trained and len(row.runs) == 1


def _subject(row: Standing) -> str:
    return f"this {row.policy} agent" if _is_one_agent(row) else row.policy


def _scope(*rows: Standing) -> str:
    """A sentence on whether a verdict holds for the algorithms, or only for these agents."""
    single = [row.policy for row in rows if _is_one_agent(row)]
    if len(single) > 1:
        return (
            " That compares two trained agents, not algorithms or settings, which would take "
            "several training seeds of each."
        )
    if single:
        return (
            f" That holds for one trained agent, not for {single[0]} in general, which would take "
            "several training seeds."
        )
    if any(len(row.runs) > 1 for row in rows):
        return " The spread between training seeds is counted."
    return ""
