// Scores under the reader's weights and pass marks, as mse/metrics/scoring.py would give them.
// Models share their random numbers, so the mean over models comes first, within each replicate, and a worst year is
// chosen after it. Values always rest on all replicates; the noise rests on those whose scores the page holds.
// Moving a pass mark does not change whether the worst year is the highest or the lowest.
(() => {
  const { interval, clearOf, marksOf } = MSE;
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const sharesOf = (weights) => weights.map((weight) => weight / sum(weights));
  const sameShares = (a, b) => sharesOf(a).every((share, m) => Math.abs(share - sharesOf(b)[m]) < 1e-12);

  function varianceOf(values) {
    const mean = sum(values) / values.length;
    return values.reduce((total, value) => total + (value - mean) ** 2, 0) / values.length;
  }

  /** Each replicate's score: in one year, for a metric that takes the worst. */
  function sampleOf(scores, year) {
    scores.bytes ??= Uint8Array.from(atob(scores.sample), (character) => character.charCodeAt(0));
    if (year == null) return new Float32Array(scores.bytes.buffer);
    return scores.bytes.filter((_, i) => i % scores.by_year.length === year);
  }

  /** The variance of a stored cell's scores. */
  const storedVariance = ({ mc_se }, replicates) => (replicates > 1 ? (mc_se ?? NaN) ** 2 * (replicates - 1) : 0);

  /** One procedure on one metric, over the models that have weight. */
  function weighed(study, weights, p, k) {
    const { worst, probability } = study.metrics[k];
    const used = study.models.map((model, m) => ({ model, weight: weights[m] })).filter(({ weight }) => weight > 0);
    const total = sum(used.map(({ weight }) => weight));
    const mean = (of) => sum(used.map(({ model, weight }, u) => weight * of(model, u))) / total;
    const chance = (model, year) => model.scores[p][k].by_year[year];
    let year = null;
    if (worst) {
      const chances = used[0].model.scores[p][k].by_year.map((_, y) => worst * mean((model) => chance(model, y)));
      year = chances.findIndex((each) => each >= Math.max(...chances) - 1e-13);
    }
    const value = mean((model) => (worst ? chance(model, year) : (model.cells[p][k].value ?? NaN)));
    // The most that the variance can be: models that move exactly together.
    const most =
      mean((model) =>
        Math.sqrt(
          worst ? chance(model, year) * (1 - chance(model, year)) : storedVariance(model.cells[p][k], study.replicates),
        ),
      ) ** 2;
    if (!study.sample_size || study.metrics[k].recorded) return { value, variance: most };
    const samples = used.map(({ model }) => sampleOf(model.scores[p][k], year));
    const sample = Float64Array.from(samples[0], (_, r) => mean((_, u) => samples[u][r]));
    let variance = varianceOf(sample);
    if (study.sample_size < study.replicates) {
      // The sample says how closely the models move together, and all replicates say how much each one moves.
      const mostInSample = mean((_, u) => Math.sqrt(varianceOf(samples[u]))) ** 2;
      variance = mostInSample > 1e-20 * value ** 2 ? (most * variance) / mostInSample : most;
    }
    return {
      value,
      sample,
      variance: Math.min(variance, most, probability ? Math.max(value * (1 - value), 0) : Infinity),
    };
  }

  /** Whether two procedures differ by more than the noise, compared replicate by replicate. */
  function differ(study, first, second, metric) {
    const mean = first.value - second.value;
    if (!(Math.abs(mean) > 1e-9 * Math.abs(first.value))) return false;
    const most = (Math.sqrt(first.variance) + Math.sqrt(second.variance)) ** 2;
    const paired = first.sample && varianceOf(first.sample.map((score, r) => score - second.sample[r]));
    const variance = paired || (first.sample && study.sample_size === study.replicates) ? paired : most;
    const noise = metric.probability
      ? { mean, variance: Math.min(variance, 1 - mean ** 2), bounds: [-1, 1] }
      : { mean, variance };
    return clearOf(interval(noise, study.replicates), [0]);
  }

  /** A stored table, of one model or of the reference set. */
  function stored(study, { cells, distinct }) {
    const [count, metrics] = [study.procedures.length, study.metrics.length];
    const pair = (p, q) => p * count - (p * (p + 1)) / 2 + q - p - 1;
    return {
      cells,
      distinct: (p, q, k) => distinct[pair(Math.min(p, q), Math.max(p, q)) * metrics + k] === "1",
      caveat: "",
    };
  }

  function caveatOf({ sample_size: held, replicates, metrics }) {
    const cautious = metrics.filter(({ recorded }) => recorded || !held).map(({ name }) => name);
    return [
      held &&
        held < replicates &&
        `Under these weights the values are exact, but the noise is estimated from the first ${MSE.exact(held)} of ${MSE.exact(replicates)} replicates.`,
      cautious.length &&
        `The noise in ${held ? cautious.join(", ") : "every metric"} is the most that it could be, as this page does not hold the scores of single replicates.`,
    ]
      .filter(Boolean)
      .join(" ");
  }

  /** {cells[p][k], distinct(p, q, k), caveat} for a weight on each model. Stored tables serve wherever they can. */
  function scoresUnder(study, weights) {
    const used = study.models.filter((_, m) => weights[m] > 0);
    if (used.length === 1) return stored(study, used[0]);
    if (
      study.reference_set &&
      sameShares(
        weights,
        study.models.map(({ weight }) => weight),
      )
    )
      return stored(study, study.reference_set);
    const found = study.procedures.map((_, p) => study.metrics.map((_, k) => weighed(study, weights, p, k)));
    const cell = ({ value, variance }, k) => {
      if (!Number.isFinite(value)) return { value: null, mc_se: null, lower: null, upper: null };
      const [lower, upper] = interval(
        { mean: value, variance, bounds: study.metrics[k].probability ? [0, 1] : null },
        study.replicates,
      );
      return { value, mc_se: study.replicates > 1 ? Math.sqrt(variance / (study.replicates - 1)) : null, lower, upper };
    };
    const known = new Map();
    const distinct = (p, q, k) => {
      const key = `${Math.min(p, q)} ${Math.max(p, q)} ${k}`;
      if (!known.has(key)) known.set(key, differ(study, found[p][k], found[q][k], study.metrics[k]));
      return known.get(key);
    };
    return { cells: found.map((row) => row.map(cell)), distinct, caveat: caveatOf(study) };
  }

  /** A cell against the metric's pass marks as they now stand. `needed()` gives the replicates that would settle it. */
  function judged(cell, metric, replicates) {
    const [marks, { value, lower, upper }] = [marksOf(metric), cell];
    if (!marks.length) return { ...cell, passed: null, settled: null };
    const noise = {
      mean: value,
      variance: storedVariance(cell, replicates),
      bounds: metric.probability ? [0, 1] : null,
    };
    const needed = () => MSE.replicatesNeeded(noise, marks, replicates);
    if (cell.passed != null && !metric.moved) return { ...cell, needed };
    const slack = 1e-14 * Math.abs(value); // a sum in another order must not turn a tie into a miss
    const passed =
      value != null && value + slack >= (metric.at_least ?? -Infinity) && value - slack <= (metric.at_most ?? Infinity);
    const certain = !metric.probability && lower != null && lower === upper;
    return { ...cell, passed, settled: certain || clearOf([lower, upper], marks), needed };
  }

  Object.assign(MSE, { sharesOf, sameShares, scoresUnder, judged });
})();
