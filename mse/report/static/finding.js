// The finding in plain words. `distinct(p, q, k)` says whether procedures p and q differ beyond the noise on metric k.
(() => {
  const { el, named, amount, passMark, exact } = MSE;
  const IN_VIEW = 4;

  /** Items joined as "a, b and c". They may be text, elements or lists of those. */
  const listed = (items, last = " and ") =>
    items.map((item, i) => [i ? (i < items.length - 1 ? ", " : last) : "", item]);
  const few = (items, most) =>
    listed(items.length > most + 1 ? [...items.slice(0, most), `${items.length - most} more`] : items);
  const term = (metric) => el("em", { title: metric.meaning }, metric.name.replaceAll("_", " "));

  function part(kind, title, lines, folded = []) {
    if (!lines.length && !folded.length) return null;
    const list = (some) =>
      el(
        "ul",
        {},
        some.map((line) => el("li", {}, line)),
      );
    const shown = lines.length > IN_VIEW + 1 ? IN_VIEW : lines.length;
    const rest = [...lines.slice(shown), ...folded];
    const more = rest.length > 0 && el("details", {}, el("summary", {}, `${rest.length} more`), list(rest));
    return el("div", { "data-part": kind }, el("h3", {}, title), list(lines.slice(0, shown)), more);
  }

  /** Each procedure's cells, the objectives that it misses, and those that are within the noise. */
  function standings({ procedures, metrics, cells }) {
    return procedures.map((procedure, p) => {
      const where = (test) => metrics.map((_, k) => k).filter((k) => cells[p][k].passed != null && test(cells[p][k]));
      const [missed, open] = [where((cell) => !cell.passed), where((cell) => !cell.settled && cell.value != null)];
      const doubtful = open.length > 0 && missed.every((k) => open.includes(k));
      return { ...procedure, p, cells: cells[p], missed, open, doubtful };
    });
  }

  function headline(all, passing, objectives) {
    if (!objectives.length) return "No pass marks are set, so no procedure passes or fails.";
    if (!passing.length)
      return all.length === 1
        ? [named(all[0]), " does not meet every objective."]
        : "No procedure meets every objective.";
    if (passing.length === 1) return [all.length > 1 && "Only ", named(passing[0]), " meets every objective."];
    if (passing.length === all.length)
      return `${all.length === 2 ? "Both" : `All ${all.length}`} procedures meet every objective.`;
    const [count, failing] = [
      `${passing.length} of ${all.length} procedures meet every objective`,
      all.filter((one) => !passing.includes(one)),
    ];
    if (passing.length <= IN_VIEW) return [count, ": ", listed(passing.map(named)), "."];
    return failing.length <= 2 ? [count, ": all but ", listed(failing.map(named)), "."] : `${count}.`;
  }

  /** Whether the noise could change the headline, in a sentence. */
  function caution(all) {
    const [barely, nearly] = [true, false].map((passes) =>
      all.filter((each) => each.doubtful && !each.missed.length === passes),
    );
    const clauses = [
      [barely, " could yet miss"],
      [nearly, " could yet pass"],
    ].filter(([some]) => some.length);
    return (
      clauses.length > 0 && [
        "This is not settled: with more replicates, ",
        listed(
          clauses.map(([some, words]) => [few(some.map(named), 3), words]),
          ", and ",
        ),
        ".",
      ]
    );
  }

  /** The metrics on which a rival is better beyond the noise, each with the best such rival: catch, then the widest gaps. */
  function losses(one, rivals, metrics, distinct) {
    const found = metrics.flatMap((metric, k) => {
      const lead = (rival) => metric.better * (rival.cells[k].value - one.cells[k].value);
      const ahead = rivals.filter(
        (rival) => rival.cells[k].value != null && one.cells[k].value != null && lead(rival) > 0,
      );
      const best = ahead.sort((a, b) => lead(b) - lead(a)).find((rival) => distinct(one.p, rival.p, k));
      if (!best) return [];
      const scale = metric.unit === "%" ? 1 : Math.max(Math.abs(best.cells[k].value), Math.abs(one.cells[k].value));
      return [{ k, best, rank: lead(best) / scale + (metric.is_catch ? 10 : 0) }];
    });
    return found.sort((a, b) => b.rank - a.rank);
  }

  function givesUp(one, candidates, all, metrics, distinct) {
    const against = ({ k, best }) => {
      const [own, other] = [one, best].map(({ cells }) => amount(cells[k].value, metrics[k]));
      return [term(metrics[k]), ` (${own}, against ${other} with `, MSE.breakable(best.name), ")"];
    };
    const sentence = (lost) => {
      const others = lost.slice(1).map(({ k }) => term(metrics[k]));
      return [against(lost[0]), others.length > 0 && [", and also on ", few(others, 2)], "."];
    };
    const lost = losses(one, candidates, metrics, distinct);
    if (lost.length) return [named(one), " does worse on ", sentence(lost)];
    const forgone = losses(one, all, metrics, distinct);
    const known = metrics.every(({ better }) => better) ? "" : " on which more, or less, is known to be better";
    if (!forgone.length) return [named(one), ` is not clearly worse than another on any metric${known}.`];
    return [named(one), " is clearly beaten only by procedures that miss an objective, on ", sentence(forgone)];
  }

  function misses(one, metrics) {
    const miss = (k) => [
      term(metrics[k]),
      ` (${amount(one.cells[k].value, metrics[k])}; needs ${passMark(metrics[k])})`,
    ];
    return [named(one), " misses ", few(one.missed.map(miss), 3), "."];
  }

  function openMarks(one, metrics) {
    return one.open.map((k) => {
      const { passed, lower, upper, needed } = one.cells[k];
      const start = [named(one), passed ? " meets " : " misses ", term(metrics[k])];
      if (lower == null) return [start, ", but its noise cannot be measured."];
      const count = needed?.();
      const cure =
        count === undefined
          ? ""
          : count
            ? ` About ${exact(count)} replicates would settle it.`
            : " Even a million replicates would not settle it.";
      return [
        start,
        `, but it could be anywhere from ${amount(lower, metrics[k])} to ${amount(upper, metrics[k])}.${cure}`,
      ];
    });
  }

  /** Pairs that differ on nothing, and pairs of candidates that differ on only some metrics. Exact ties are passed over. */
  function closePairs(all, candidates, metrics, distinct) {
    const [alike, partly, others] = [[], [], []];
    for (const [i, first] of all.entries()) {
      for (const second of all.slice(i + 1)) {
        const valued = metrics
          .map((_, k) => k)
          .filter((k) => first.cells[k].value != null && second.cells[k].value != null);
        const close = valued.filter((k) => !distinct(first.p, second.p, k));
        const unequal = close.filter(
          (k) => Math.abs(first.cells[k].value - second.cells[k].value) > 1e-9 * Math.abs(first.cells[k].value),
        );
        const start = () => [named(first), " and ", named(second), " cannot be told apart on "];
        const lines = candidates.includes(first) && candidates.includes(second) ? partly : others;
        if (close.length && close.length === valued.length) alike.push([start(), "any metric."]);
        else if (unequal.length) {
          const terms = unequal.map((k) => term(metrics[k]));
          lines.push({ count: terms.length, line: [start(), listed(terms, " or "), "."] });
        }
      }
    }
    const closestFirst = (pairs) => pairs.sort((a, b) => b.count - a.count).map(({ line }) => line);
    return { alike, partly: closestFirst(partly), others: closestFirst(others) };
  }

  function noisePart(all, candidates, metrics, distinct, replicates) {
    if (replicates === 1)
      return part("noise", "Within the noise", [
        "With one replicate the noise cannot be measured, so any difference may be luck.",
      ]);
    const { alike, partly, others } = closePairs(all, candidates, metrics, distinct);
    const [deciding, lesser] = [true, false].map((wanted) =>
      all.filter(({ doubtful }) => doubtful === wanted).flatMap((one) => openMarks(one, metrics)),
    );
    const lines = [...deciding, ...alike, ...partly];
    const rest = [...lesser, ...others];
    const none = all.length > 1 ? "Nothing: every difference between procedures is larger than the noise." : "Nothing.";
    return part(
      "noise",
      "Within the noise",
      lines.length ? lines : rest.length ? rest.splice(0, IN_VIEW) : [none],
      rest,
    );
  }

  /** Options: `scope`, a sentence on what was scored; `replicates`; and `robustness`, lines on other models. */
  function finding(node, card, distinct, { scope = "", replicates, robustness = [] } = {}) {
    const { metrics } = card;
    const objectives = metrics.filter(passMark);
    const all = standings(card);
    const passing = objectives.length ? all.filter(({ missed }) => !missed.length) : [];
    const shortfall = ({ missed, cells }) =>
      missed.reduce((total, k) => {
        const gaps = MSE.marksOf(metrics[k]).map(
          (mark) => Math.abs((cells[k].value ?? Infinity) - mark) / (Math.abs(mark) || 1),
        );
        return total + 1 + Math.min(...gaps, 1e3) / 1e6;
      }, 0);
    const failing = all.filter(({ missed }) => missed.length).sort((a, b) => shortfall(a) - shortfall(b));
    const candidates = [...(passing.length ? passing : all)];
    const yields = metrics.findIndex(({ is_catch }) => is_catch);
    // Where only some fit in view, those with most catch come first.
    if (candidates.length > IN_VIEW + 1 && yields >= 0)
      candidates.sort((a, b) => b.cells[yields].value - a.cells[yields].value);
    const compared = all.length > 1 && replicates !== 1;
    const costs =
      compared &&
      part(
        "costs",
        passing.length === 1 ? "What it gives up" : "What each gives up",
        candidates.map((one) => givesUp(one, candidates, all, metrics, distinct)),
      );
    const missing = part(
      "misses",
      all.length === 1 ? "What it misses" : passing.length ? "What the others miss" : "What each misses, closest first",
      failing.map((one) => misses(one, metrics)),
    );
    const aims = objectives.map((metric) => [
      term(metric),
      `: ${metric.meaning}. `,
      el("b", {}, `Needs ${passMark(metric)}. `),
      metric.moved && el("span", { class: "flag" }, "mark moved"),
    ]);
    const [doubt, title] = [caution(all), el("h2", { class: "headline" }, headline(all, passing, objectives))];
    const parts = [
      ...(passing.length ? [costs, missing] : [missing, costs]),
      noisePart(all, candidates, metrics, distinct, replicates),
      part("robustness", "In other models", robustness),
      part("objectives", objectives.length === 1 ? "The objective" : "The objectives", aims),
    ];
    const unnamed = passing.length > IN_VIEW && failing.length > 2;
    const lead = [
      unnamed && el("p", {}, "They are ", listed(passing.map(named)), "."),
      doubt && el("p", { "data-part": "caution" }, doubt),
      scope && el("p", { class: "small" }, scope),
    ];
    MSE.fill(node, el("div", { class: "finding" }, title, lead, el("div", { class: "parts" }, parts)));
    return title.textContent;
  }

  Object.assign(MSE, { listed, few, standings, finding });
})();
