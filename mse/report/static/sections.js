// The report's sections, by the ids in study.html. Each says what it offers to choose, what it is `of` (the weighted
// "scores", one "model", "every" model or the "base"), and how it is drawn from the view that page.js works out.
(() => {
  const { el, message, withUnit } = MSE;

  /** Each shown procedure, with what `of(its position)` adds. */
  const each = (view, of) => view.card.procedures.map((procedure) => ({ ...procedure, ...of(procedure.position) }));

  function ofFutures(draw) {
    return (node, view, chosen) => {
      if (!view.model.futures)
        return message(
          node,
          "The study is too large for this page to hold this model's years. The command mse figures draws them.",
        );
      return draw(node, view, view.model.futures[view.stock], chosen);
    };
  }

  const fans = (series, title, unitOf) => ({
    of: "model",
    byStock: true,
    choices: (study) => ({
      ...(study.models.some(({ futures }) => futures?.some((stock) => stock[0][series].past)) && {
        history: { label: "History", start: true },
      }),
      singles: { label: "Single futures", start: true },
    }),
    draw: ofFutures((node, view, futures, chosen) => {
      const procedures = each(view, (p) => ({ fan: { ...futures[p][series], past: futures[0][series].past } }));
      // A collapse under one procedure takes F to its cap, which would flatten every panel.
      const usual = [
        futures[0].f.lines.map(({ value }) => 3 * value),
        futures[0].f.past?.bands[4],
        procedures.map(({ fan }) => fan.bands[2].slice(0, 2)),
      ];
      const ceiling = series === "f" ? 1.1 * MSE.largest(usual, 0) || Infinity : Infinity;
      return MSE.fans(node, procedures, { label: withUnit(title, unitOf(view.study)), ceiling, ...chosen });
    }),
  });

  const metricChoice = (study, label, start, allowed = () => true) => {
    const options = study.metrics.map((metric, k) => [k, metric.name, allowed(metric)]).filter(([, , kept]) => kept);
    return { label, options, start: options.some(([k]) => k === start) ? start : options[0]?.[0] };
  };

  /** A chart of one metric's scores in single replicates. */
  const ofReplicates = (draw, start) => ({
    of: "model",
    marks: true,
    wanted: (study) => study.replicates > 1 && study.metrics.some(({ recorded }) => !recorded),
    choices: (study) => ({ metric: metricChoice(study, "Metric", study.pair[start], ({ recorded }) => !recorded) }),
    draw: (node, view, { metric }) =>
      draw(
        node,
        each(view, (p) => view.model.scores[p][metric]),
        view.card.metrics[metric],
      ),
  });

  const status = (draw) => ({
    of: "model",
    byStock: true,
    draw: ofFutures((node, view, futures) =>
      draw(
        node,
        each(view, (p) => futures[p]),
      ),
    ),
  });

  MSE.sections = {
    scorecard: {
      of: "scores",
      draw(node, { card }) {
        const rows = MSE.scorecard(node, card);
        node.append(
          el(
            "ul",
            { class: "meanings" },
            card.metrics.map(({ name, meaning }) => el("li", {}, el("dfn", {}, name), `: ${meaning}.`)),
          ),
        );
        return rows;
      },
    },
    trade_off: {
      of: "scores",
      wanted: (study) => study.metrics.length > 1 && study.procedures.length > 1,
      choices: (study) => ({
        across: metricChoice(study, "Across", study.pair[0]),
        up: metricChoice(study, "Up", study.pair[1]),
      }),
      draw: (node, { card }, { across, up }) => MSE.tradeOff(node, card, across, up),
    },
    robustness: {
      of: "every",
      marks: true,
      wanted: (study) => study.models.length > 1,
      choices: (study) => {
        const { options } = metricChoice(study);
        return {
          metric: {
            label: "Show",
            options: [[-1, "Objectives met"], ...options],
            start: study.metrics.some(MSE.passMark) ? -1 : study.pair[1],
          },
        };
      },
      draw(node, { models, card }, { metric }) {
        if (metric < 0 && !card.metrics.some(MSE.passMark))
          return message(node, "No pass marks are set. Choose a metric to show.");
        const rows = MSE.robustness(node, models, metric < 0 ? null : metric);
        const mark = metric >= 0 && MSE.passMark(card.metrics[metric]);
        const caption =
          metric < 0
            ? "How many objectives are met."
            : `${MSE.metricLabel(card.metrics[metric])}${mark ? `: ${mark}` : ""}.`;
        node.prepend(el("p", { class: "key" }, caption));
        return rows;
      },
    },
    ssb: fans("ssb", "Spawning biomass", (study) => study.ssb_unit),
    catch: fans("catch", "Catch", (study) => study.unit),
    f: fans("f", "F", () => "per year"),
    kobe: status(MSE.kobe),
    kobe_time: status(MSE.kobeTime),
    box: ofReplicates(MSE.boxes, 0),
    radar: {
      of: "scores",
      wanted: (study) => study.metrics.filter(({ better }) => better).length > 2,
      draw: (node, { card }) => MSE.radar(node, card),
    },
    rules: {
      of: "base",
      byStock: true,
      draw: (node, view) =>
        MSE.ruleShapes(
          node,
          each(view, (p) => ({ rule: view.study.models[0].rules[view.stock][p] })),
        ),
    },
    estimates: {
      of: "model",
      byStock: true,
      wanted: (study) => study.models.some(({ futures }) => futures?.flat().some(({ estimates }) => estimates)),
      draw: ofFutures((node, view, futures) => {
        const procedures = each(view, (p) => ({ fan: futures[p].estimates })).filter(({ fan }) => fan);
        if (!procedures.length) return message(node, "None of these procedures estimated this stock.");
        return MSE.fans(node, procedures, { label: "Estimate / truth", singles: false, ceiling: 10 });
      }),
    },
    failures: {
      of: "model",
      whole: true,
      draw(node, view) {
        const { failures, causes, cause_count } = view.model;
        const shown = causes.filter(({ procedure }) => view.card.procedures.some(({ name }) => name === procedure));
        const rows = MSE.failures(
          node,
          each(view, (p) => failures[p]),
          shown,
          cause_count - causes.length,
        );
        const elsewhere = view.study.models
          .filter((model) => model !== view.model && model.cause_count)
          .map(({ name }) => name);
        if (elsewhere.length)
          node.append(el("p", { class: "warning" }, "Other models with failures: ", MSE.few(elsewhere, 8), "."));
        return rows;
      },
    },
    convergence: {
      ...ofReplicates(MSE.convergence, 1),
      wanted: (study) => study.replicates > 5 && study.metrics.some(({ recorded }) => !recorded),
    },
  };
})();
