// What the report says round the finding: the weights in force, the reader's changes, and the other models.
(() => {
  const { few, named, passMark } = MSE;

  /** Models with their shares of the weight. Many with the commonest share are counted; so are all, past `most` shares. */
  function sharesInWords({ models }, weights, most = Infinity) {
    const shares = MSE.sharesOf(weights).map((share) => Number((100 * share).toPrecision(3)));
    const used = models.map(({ name }, m) => ({ name, share: shares[m] })).filter(({ share }) => share > 0);
    const alike = used
      .map((one) => used.filter(({ share }) => share === one.share))
      .sort((a, b) => b.length - a.length)[0];
    const counted = alike.length > 4 ? alike : [];
    const parts = used.filter((one) => !counted.includes(one)).map(({ name, share }) => `${name} ${share}%`);
    if (counted.length)
      parts.push(`${counted.length} ${parts.length ? "other " : ""}models at ${counted[0].share}% each`);
    return parts.length > most ? `${used.length} models` : parts.join("; ");
  }

  /** How the procedures that pass fare in each model alone. */
  function robustnessLines({ card, models, used }) {
    const others = models.filter(({ name }) => used.length > 1 || name !== used[0].name);
    if (!others.length || !card.metrics.some(passMark)) return [];
    const standings = others.map((model) => MSE.standings(model.card));
    const passing = MSE.standings(card).filter(({ missed }) => !missed.length);
    const failsIn = ({ p }) =>
      others.flatMap(({ name }, m) =>
        standings[m][p].missed.length ? [name + (standings[m][p].doubtful ? " (within the noise)" : "")] : [],
      );
    const every =
      others.length === 1 ? others[0].name : `each of the ${others.length} ${used.length > 1 ? "" : "other "}models`;
    const alike = new Map();
    for (const one of passing) alike.set(failsIn(one).join("\n"), [...(alike.get(failsIn(one).join("\n")) ?? []), one]);
    const groups = [...alike.values()].sort((a, b) => failsIn(a[0]).length - failsIn(b[0]).length);
    return groups.map((group) => {
      const [fails, several] = [failsIn(group[0]), group.length > 1];
      const who =
        group.length > 2 && group.length === passing.length ? "All of those that pass" : MSE.listed(group.map(named));
      if (fails.length) return [who, ` ${several ? "miss" : "misses"} an objective in `, few(fails, 3), "."];
      const open = group.some(({ p }) => standings.some((each) => each[p].doubtful));
      return [
        who,
        ` also ${several ? "pass" : "passes"} in ${every}${open ? ", though not always beyond the noise" : ""}.`,
      ];
    });
  }

  /** What the reader has changed, a sentence for each. */
  function changesInWords({ study, card, reweighted }, state) {
    const moved = card.metrics.flatMap((metric, k) =>
      metric.moved
        ? [
            `${metric.name}: ${passMark(metric) || "no pass mark"} (the study has ${passMark(study.metrics[k]) || "none"}).`,
          ]
        : [],
    );
    const weights = `Weights: ${sharesInWords(study, MSE.weightsInForce(state))} (the study has ${sharesInWords(study, MSE.studyWeights(study))}).`;
    const hidden = (list) => study[list].filter((_, i) => !state[list][i]).map(({ name }) => name);
    const left = ["procedures", "models"]
      .filter((list) => hidden(list).length)
      .map((list) => `Hidden ${list}: ${few(hidden(list), 6).flat().join("")}.`);
    return [...moved, ...(reweighted ? [weights] : []), ...left];
  }

  Object.assign(MSE, { sharesInWords, robustnessLines, changesInWords });
})();
