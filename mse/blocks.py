"""The unit of work: one operating model, one procedure and a block of replicates, as a pure function."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from mse.arrays import Floats, Ints, Values
from mse.errors import InputError
from mse.estimate import Decision, any_raised
from mse.levels import parse_level, spr_of
from mse.loop import close_loop
from mse.metrics.outcomes import Outcomes
from mse.protocols import Record, World
from mse.stocks import part_of, worlds_of
from mse.streams import Streams
from mse.study import Study

#: Replicates in a stored block. Results do not depend on it.
BLOCK_SIZE = 50

#: Neighbouring blocks are simulated as one, up to so many replicates, which spreads the cost of Python.
MOST_TOGETHER = 350

#: Stored for every replicate, with any other F at SPR that the study's metrics name.
STORED_POINTS = (
    *("b0", "bmsy", "msy", "fmsy", "fmsy_at_bound", "f01", "fmax", "generation_time"),
    *("f30", "f35", "f40", "f45", "f50"),
)


@dataclass(frozen=True)
class Block:
    """Replicates `first` to `last` of a model under a procedure or, if that is None, their shared history."""

    model: str
    procedure: str | None
    first: int
    last: int

    @property
    def replicates(self) -> Ints:
        return np.arange(self.first, self.last + 1)


def plan(study: Study) -> Iterator[Block]:
    """Every block of the study. Procedures alternate, so that the time left can be judged early."""
    for first in range(1, study.replicates + 1, BLOCK_SIZE):
        for model in study.operating_models:
            for procedure in (None, *study.procedures):
                yield Block(model, procedure, first, min(first + BLOCK_SIZE - 1, study.replicates))


def start_world(study: Study, model: str, streams: Streams) -> World:
    """A model at the end of its history, whose data come with the base model's assumptions."""
    return study.operating_models[model].model.start(streams, study.years, study.base.assumptions())


def true_points(study: Study, world: World) -> dict[str, Floats]:
    """The reference points to store and to score against, each (replicate,)."""
    named = [parse_level(level).name for metric in study.metrics.values() for level in metric.levels()]
    return {name: world.reference_points[name] for name in (*STORED_POINTS, *filter(spr_of, named))}


def _long(block: Block, stock: str | None, axes: Mapping[str, Ints], columns: Mapping[str, Values]) -> pa.Table:
    """A tidy table of arrays whose axes are the replicate and then `axes`."""
    axes = {"replicate": block.replicates, **axes}
    shape = tuple(len(axis) for axis in axes.values())
    labels = {"operating_model": block.model, "procedure": block.procedure, "stock": stock}
    names = {key: name for key, name in labels.items() if name is not None}
    table = {key: pa.repeat(name, int(np.prod(shape))) for key, name in names.items()}
    for key, values in (dict(zip(axes, np.ix_(*axes.values()), strict=True)) | dict(columns)).items():
        table[key] = pa.array(np.broadcast_to(values, shape).ravel())
    return pa.table(table)


def _at_age(block: Block, stock: str | None, record: Record) -> pa.Table:
    areas, sexes = (np.arange(1, count + 1) for count in record.numbers.shape[2:4])
    axes = {"year": record.years, "area": areas, "sex": sexes, "age": record.ages}
    return _long(block, stock, axes, {"numbers": record.numbers})


def _history(study: Study, block: Block, stock: str | None, world: World) -> dict[str, pa.Table]:
    record = world.record(projection=False)
    tables = {
        "history": _long(block, stock, {"year": record.years}, record.series),
        "reference_points": _long(block, stock, {}, true_points(study, world)),
    }
    return tables | ({"history_at_age": _at_age(block, stock, record)} if study.at_age else {})


def _projection(
    study: Study, block: Block, stock: str | None, world: World, decisions: list[Decision]
) -> dict[str, pa.Table]:
    record = world.record(projection=True)
    failure = np.stack([decision.failure for decision in decisions], axis=1)
    managed = {
        "tac": np.stack([decision.tac for decision in decisions], axis=1),
        "ssb_estimate": np.stack([decision.ssb_estimate for decision in decisions], axis=1),
        "assessed": np.array([decision.assessed for decision in decisions]),
        "fit_failed": failure != "",
        "failure": failure,
    }
    tables = {"trajectories": _long(block, stock, {"year": record.years}, {**record.series, **managed})}
    return tables | ({"at_age": _at_age(block, stock, record)} if study.at_age else {})


def _managed(study: Study, block: Block) -> Iterator[tuple[str | None, World, list[Decision]]]:
    """Each stock's name, world and decisions, once the block's procedure, if it has one, has run."""
    streams = Streams(study.seed, block.replicates)
    world = start_world(study, block.model, streams)
    decisions = [] if block.procedure is None else close_loop(world, study.procedures[block.procedure], streams)
    for stock, part in worlds_of(world).items():
        yield stock, part, [part_of(decision, stock) for decision in decisions]


def simulate(study: Study, block: Block) -> dict[str, pa.Table]:
    """A block's results, by the name of the table that they belong to."""
    return simulate_batch(study, [block])[0]


def _neighbours(batch: list[Block]) -> Iterator[list[Block]]:
    start = 0
    for end, block in enumerate(batch[1:], start=1):
        if block.first != batch[end - 1].last + 1 or block.last - batch[start].first >= MOST_TOGETHER:
            yield batch[start:end]
            start = end
    yield batch[start:]


def simulate_batch(study: Study, batch: list[Block]) -> list[dict[str, pa.Table]]:
    """What `simulate` gives for each of some blocks, which are of one model and procedure, and in order."""
    results = []
    for blocks in _neighbours(batch):
        whole = replace(blocks[0], last=blocks[-1].last)
        managed = list(_managed(study, whole))
        causes = (decision.failure for _, _, decisions in managed for decision in decisions)
        if len(blocks) > 1 and any(map(any_raised, causes)):
            # An exception fails all the replicates that a vectorised component was given, so they must not vary.
            results += [simulate(study, block) for block in blocks]
            continue
        stocks = [
            _projection(study, whole, *each) if each[2] else _history(study, whole, *each[:2]) for each in managed
        ]
        for block in blocks:
            parts = {name: [_rows(each[name], whole, block) for each in stocks] for name in stocks[0]}
            results.append({name: pa.concat_tables(part, promote_options="default") for name, part in parts.items()})
    return results


def _rows(table: pa.Table, whole: Block, block: Block) -> pa.Table:
    each = len(table) // (whole.last - whole.first + 1)
    return table.slice((block.first - whole.first) * each, (block.last - block.first + 1) * each)


def outcomes(study: Study, world: World, tac: Floats) -> Outcomes:
    """A world's projection so far, for scoring."""
    past, future = world.record(projection=False), world.record(projection=True)
    return Outcomes(future.years, {**future.series, "tac": tac}, true_points(study, world), past.years, past.series)


def managed_outcomes(study: Study, block: Block) -> tuple[dict[str | None, Outcomes], int]:
    """What happens to each stock of a block, in memory, and the number of times that a fallback was used."""
    stocks, fallbacks = {}, 0
    for stock, world, decisions in _managed(study, block):
        stocks[stock] = outcomes(study, world, np.stack([decision.tac for decision in decisions], axis=1))
        fallbacks += sum(int(np.count_nonzero(decision.failure != "")) for decision in decisions)
    return stocks, fallbacks


def outcomes_of_block(study: Study, streams: Streams) -> Outcomes:
    """The base model under the first procedure, in memory."""
    if study.base.stock_names:
        raise InputError("the model has several stocks; name the model of one")
    world = start_world(study, next(iter(study.operating_models)), streams)
    decisions = close_loop(world, next(iter(study.procedures.values())), streams)
    return outcomes(study, world, np.stack([decision.tac for decision in decisions], axis=1))
