// The report's other charts of scores. Each returns its numbers as rows for CSV.
(() => {
  const { el, look, faded, named, breakable, amount, scaleOf, largest, smallest, fill, plot, exact, INK } = MSE;

  /** Round values from at or below `low` to at or above `high`, about `count` steps apart. */
  function ticks(low, high, count) {
    const rough = (high - low || Math.abs(high) || 1) / count;
    const step = [1, 2, 2.5, 5, 10]
      .map((each) => each * 10 ** Math.floor(Math.log10(rough)))
      .find((each) => each >= rough);
    const first = Math.floor(low / step + 1e-9);
    return Array.from({ length: Math.max(Math.ceil(high / step - 1e-9) - first, 1) + 1 }, (_, i) => (first + i) * step);
  }

  /** A row for each procedure along one axis. Each row has a `title` and `bars`, each [from, to, thickness, colour]. */
  function rows(node, procedures, label) {
    const ends = procedures.map(({ bars }) => bars.map((bar) => bar.slice(0, 2)));
    const marks = ticks(smallest(ends, 0), largest(ends, 0), node.clientWidth < 600 ? 3 : 6);
    const at = (value) => (100 * (value - marks[0])) / (marks.at(-1) - marks[0]);
    const bar = ([from, to, thickness, colour]) =>
      el("i", {
        style: { left: `${at(from)}%`, width: `${at(to) - at(from)}%`, height: `${thickness}rem`, background: colour },
      });
    const row = (procedure) => [
      el("div", {}, named(procedure)),
      el(
        "div",
        { class: "track", role: "img", tabindex: 0, title: procedure.title, "aria-label": procedure.title },
        procedure.bars.map(bar),
      ),
    ];
    const axis = el(
      "div",
      { class: "ticks" },
      marks.map((mark) => el("span", { style: { left: `${at(mark)}%` } }, exact(mark))),
    );
    const whole = el(
      "div",
      { class: "rows" },
      procedures.map(row),
      el("div"),
      axis,
      el("div", { class: "label" }, label),
    );
    whole.style.setProperty("--step", `${100 / (marks.length - 1)}%`);
    fill(node, whole);
  }

  /** Each procedure has a `box` of five quantiles. */
  function boxes(node, procedures, metric) {
    if (procedures.every(({ box }) => box[2] == null)) return MSE.message(node, "This metric has no values.");
    const drawn = procedures.map((procedure) => {
      if (procedure.box[2] == null)
        return { ...procedure, name: `${procedure.name} (no value)`, title: "no value", bars: [] };
      const [lowest, low, median, high, highest] = procedure.box.map((value) => value * scaleOf(metric));
      const { colour } = look(procedure.position);
      const words = procedure.box.map((value) => amount(value, { unit: metric.unit }));
      const title = `Median ${words[2]}; half from ${words[1]} to ${words[3]}; 9 in 10 from ${words[0]} to ${words[4]}`;
      return {
        ...procedure,
        title,
        bars: [
          [lowest, highest, 0.14, colour],
          [low, high, 1.1, colour],
          [median, median, 1.45, INK],
        ],
      };
    });
    rows(node, drawn, MSE.metricLabel(metric));
    return procedures.map(({ name, box: [q05, q25, median, q75, q95] }) => ({
      procedure: name,
      metric: metric.name,
      q05,
      q25,
      median,
      q75,
      q95,
    }));
  }

  /** Each procedure has a `count` of fallbacks among its `assessments`. `causes` are rows of Result.failures. */
  function failures(node, procedures, causes, unlisted) {
    if (!procedures.some(({ count }) => count))
      return MSE.message(node, "No fit or rule failed, so no fallback was used.");
    const drawn = procedures
      .filter(({ count }) => count)
      .map(({ count, assessments, ...procedure }) => ({
        ...procedure,
        title: `${exact(count)} of ${exact(assessments)} assessments`,
        bars: [[0, (100 * count) / assessments, 1.1, look(procedure.position).colour]],
      }));
    rows(node, drawn, "Assessments that ended in the fallback (%)");
    const line = (tag, cells) =>
      el(
        "tr",
        {},
        cells.map((cell) => el(tag, {}, breakable(cell))),
      );
    const body = causes.map(({ procedure, stock, cause, count, assessments }) =>
      line("td", [stock ? `${procedure} (${stock})` : procedure, cause, `${exact(count)} of ${exact(assessments)}`]),
    );
    node.append(el("div", { class: "wide" }, el("table", {}, line("th", ["Procedure", "Cause", "Times"]), body)));
    if (drawn.length < procedures.length)
      node.append(el("p", { class: "small" }, "The other procedures had no failures."));
    if (unlisted)
      node.append(
        el("p", { class: "small" }, `${unlisted} rarer causes are in the failure column of the trajectories.`),
      );
    return causes;
  }

  /** Procedures by models. Each model has a `card`. With no metric `k`, cells count the objectives met. */
  function robustness(node, models, k) {
    const { procedures, metrics } = models[0].card;
    const objectives = metrics.filter(MSE.passMark).length;
    const peers = models.map(({ card }) => card.cells.map((row) => row[k]?.value));
    const columns = models.map(({ name, role, card }) => {
      const standings = MSE.standings(card);
      const overall = (p) => {
        const { missed, doubtful } = standings[p];
        const verdict = { passed: !missed.length, settled: !doubtful };
        const title = missed.length ? `Misses ${missed.map((each) => metrics[each].name).join(", ")}` : null;
        const count = el("b", {}, `${objectives - missed.length} of ${objectives}`);
        return el(
          "td",
          { class: MSE.shadeOf(verdict), title },
          count,
          el("small", { class: "verdict" }, MSE.verdictOf(verdict)),
        );
      };
      return {
        heading: [breakable(name), el("small", {}, role === "reference" ? "reference" : "robustness trial")],
        cell: k == null ? overall : (p) => MSE.scoreCell(card.cells[p][k], metrics[k], peers, true),
      };
    });
    MSE.shadedTable(node, procedures, columns, "Procedures by models");
    const wanted = ({ metric, passed }) => (k == null ? passed != null : metric === metrics[k].name);
    return models.flatMap(({ name, card }) =>
      MSE.scoreRows(card)
        .filter(wanted)
        .map((row) => ({ operating_model: name, ...row })),
    );
  }

  /** As radar_reach in mse/report/cards.py, which cannot know the reader's weights and filters. */
  function spokesOf({ metrics, cells }) {
    return metrics.flatMap((metric, k) => {
      const values = cells.map((row) => row[k].value);
      if (!metric.better || values.includes(null)) return [];
      const shares = values.map((value) =>
        Math.min(Math.max(value / (metric.probability ? 1 : largest(values, 0) || 1), 0), 1),
      );
      return [{ metric, values, reach: shares.map((share) => (metric.better > 0 ? share : 1 - share)) }];
    });
  }

  function radar(node, card) {
    const spokes = spokesOf(card);
    if (spokes.length < 3)
      return MSE.message(node, "A radar needs three metrics that have values and on which more, or less, is better.");
    const together = card.procedures.length <= 4;
    const withNames = together && node.clientWidth > 40 * MSE.typeSize(node) && spokes.length <= 12;
    const angles = spokes.map((_, i) => (360 * i) / spokes.length);
    const closed = (values) => [...values, values[0]];
    const trace = ({ name, position }, p) => {
      const { colour, marker, dash } = look(position);
      const hovertext = closed(
        spokes.map(({ metric, values }) => MSE.plotText(`${name}, ${metric.name}: ${amount(values[p], metric)}`)),
      );
      return {
        ...{ type: "scatterpolar", theta: closed(angles), r: closed(spokes.map(({ reach }) => reach[p])), hovertext },
        ...{ mode: "lines+markers", hoverinfo: "text", hoveron: "points", fill: "toself", cliponaxis: false },
        fillcolor: faded(colour, together ? 0.07 : 0.25),
        line: { color: colour, width: 2.5, dash: together ? dash : "solid" },
        marker: { symbol: marker, size: together ? 11 : 6 },
      };
    };
    const draw = (area, traces) => {
      const size = MSE.typeSize(area);
      const ticktext = spokes.map(({ metric }, i) => (withNames ? MSE.wrapped(metric.name, 18, 2) : String(i + 1)));
      const angularaxis = {
        tickvals: angles,
        ticktext,
        direction: "clockwise",
        rotation: 90,
        gridcolor: "#dde3e8",
        linecolor: "#b8c2c9",
        ticks: "outside",
        ticklen: 0.5 * size,
        tickcolor: "#fff",
      };
      const radialaxis = {
        range: [0, 1],
        dtick: 0.25,
        showticklabels: false,
        ticks: "",
        showline: false,
        gridcolor: "#dde3e8",
      };
      const [side, end] = withNames ? [12 * size, 3.4 * size] : [2.2 * size, 2.2 * size];
      const height = Math.min(withNames ? 34 : together ? 28 : 15, area.clientWidth / size);
      plot(area, traces, {
        polar: { angularaxis, radialaxis },
        margin: { l: side, r: side, t: end, b: end },
        height,
        description: "Radar of the metrics",
      });
    };
    if (together) draw(MSE.single(node, card.procedures.map(named)), card.procedures.map(trace));
    else MSE.panels(node, card.procedures).forEach((area, p) => draw(area, [trace(card.procedures[p], p)]));
    const key = spokes.map(({ metric }) =>
      el("li", {}, breakable(metric.name), metric.better < 0 && " (less is further out)"),
    );
    const turned = spokes.filter(({ metric }) => metric.better < 0).map(({ metric }) => metric.name);
    const note = turned.length > 0 && el("span", {}, `Less is further out: ${turned.join(", ")}`);
    node.querySelector(".key").append(withNames ? note || "" : el("ol", { class: "spokes" }, key));
    return card.procedures.flatMap(({ name }, p) =>
      spokes.map(({ metric, values, reach }) => ({
        procedure: name,
        metric: metric.name,
        value: values[p],
        reach: reach[p],
      })),
    );
  }

  /** Each procedure has `counts` of replicates, and the `value` and `mc_se` that they give. */
  function convergence(node, procedures, metric) {
    const { counts } = procedures[0];
    if (counts.length < 2) return MSE.message(node, "There are too few replicates to show how the scores settle.");
    if (!MSE.finite(procedures.map(({ value }) => value)).length)
      return MSE.message(node, "This metric has no values.");
    const scale = scaleOf(metric);
    const edge = ({ value, mc_se }, sign) =>
      value.map((each, i) => {
        const end = each + 2 * sign * mc_se[i];
        return each == null ? null : scale * (metric.probability ? Math.min(Math.max(end, 0), 1) : end);
      });
    const marks = MSE.marksOf(metric).map((mark) => mark * scale);
    const span = [marks, procedures.map((each) => [edge(each, -1), edge(each, 1)])];
    const margin = 0.05 * (largest(span) - smallest(span)) || 1;
    const tickvals = [
      ...new Set([
        counts[0],
        ...[10, 100, 1e3, 1e4, 1e5].filter((n) => n > 2.5 * counts[0] && n < counts.at(-1) / 6),
        counts.at(-1),
      ]),
    ];
    const key = [
      el("span", {}, MSE.metricLabel(metric)),
      ...(marks.length ? [MSE.keyLine("Pass mark", INK, "6,4")] : []),
    ];
    const noted = procedures.map((each) => ({
      ...each,
      note: each.value.at(-1) == null ? "No value, as a replicate has none." : "",
    }));
    MSE.panels(node, noted, key).forEach((area, p) => {
      const [each, { colour }] = [procedures[p], look(procedures[p].position)];
      const line = (sign, style) => ({
        x: counts,
        y: edge(each, sign),
        mode: "lines",
        line: { width: 0 },
        hoverinfo: "skip",
        ...style,
      });
      const middle = { line: { color: colour, width: 3 }, hoverinfo: "x+y" };
      plot(area, [line(-1), line(1, { fill: "tonexty", fillcolor: faded(colour, 0.25) }), line(0, middle)], {
        ...{ height: 14, description: `${metric.name} by the number of replicates, under ${each.name}` },
        xaxis: {
          label: "Replicates",
          type: "log",
          tickvals,
          ticktext: tickvals.map(exact),
          range: [counts[0], counts.at(-1)].map(Math.log10),
        },
        yaxis: {
          label: metric.unit ? `Score (${metric.unit})` : "Score",
          range: [smallest(span) - margin, largest(span) + margin],
        },
        shapes: marks.map((mark) => MSE.across("y", mark)),
      });
    });
    return procedures.flatMap(({ name, value, mc_se }) =>
      counts.map((replicates, i) => ({
        procedure: name,
        metric: metric.name,
        replicates,
        value: value[i],
        mc_se: mc_se[i],
      })),
    );
  }

  Object.assign(MSE, { boxes, failures, robustness, radar, convergence });
})();
