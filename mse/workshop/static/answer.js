// The first view: does the candidate meet the objectives, and what becomes of the stock and the catch?
(() => {
  const { el, amount, passMark, exact, keyLine, keyPatch, faded, withUnit, INK, GREY, DASHES } = MSE;
  const { byId, tell, said } = Workshop;
  const [MOST_TILES, FEWEST_TILES, YEARS_OF_HISTORY] = [6, 4, 30];

  function headline(metrics, cells, finished) {
    const marked = cells.filter((cell, k) => passMark(metrics[k]));
    if (!marked.length) return "This study sets no objectives. Here is what happens.";
    const missed = marked.filter(({ passed }) => !passed).length;
    const all = ["the objective", "both objectives"][marked.length - 1] ?? `all ${marked.length} objectives`;
    const verdict = missed ? `misses ${missed === marked.length ? all : `${missed} of the ${marked.length} objectives`}` : `meets ${all}`;
    const sure = missed ? marked.some(({ passed, settled }) => !passed && settled) : marked.every(({ settled }) => settled);
    if (!finished) return `So far, this ${verdict}.`;
    return `This ${verdict}${sure ? "" : ", but it is too close to call"}.`;
  }

  /** Objectives, then the catch and how steady it is, and then whatever there is room for. */
  function tiled(metrics) {
    const steadiness = ({ unit, probability, better }) => unit === "%" && !probability && better < 0;
    const rank = (metric) => (passMark(metric) ? 0 : metric.is_catch ? 1 : steadiness(metric) ? 2 : 3);
    const order = metrics.map((_, k) => k).sort((a, b) => rank(metrics[a]) - rank(metrics[b]));
    const wanted = metrics.filter(passMark).length + metrics.some((metric) => rank(metric) === 1);
    return order.slice(0, Math.min(Math.max(wanted, FEWEST_TILES), MOST_TILES));
  }

  function tile(caption, value, lines, attributes = {}) {
    const [first, second] = lines;
    return el("div", { class: "tile", ...attributes }, el("span", {}, caption), el("b", {}, value), el("span", { class: "verdict" }, first), el("span", {}, second));
  }

  function scoreTile(metric, cell, before, difference) {
    const mark = passMark(metric);
    const verdict = mark && `${cell.passed ? "✓ Meets" : "✗ Misses"} “${mark}”${cell.settled ? "" : " (not\u00a0sure)"}`;
    const gap = difference?.difference;
    const was = before && amount(before.value, metric);
    const change = was && (gap === 0 ? "As before" : difference.distinct ? `${gap > 0 ? "▲ Up" : "▼ Down"} from ${was}` : `Was ${was}; may be noise`);
    const attributes = { class: `tile ${mark ? MSE.shadeOf(cell) : ""}`, "data-metric": metric.name, "data-value": cell.value };
    return tile(metric.meaning, amount(cell.value, metric), [verdict, change], attributes);
  }

  /** A plot that fills the room that the page has left for it. */
  function fitted(node, key, traces, layout) {
    const area = MSE.single(node, key);
    MSE.plot(area, traces, { height: area.clientHeight / MSE.typeSize(area), ...layout });
  }

  function fanChart(node, fan, before, colour, label) {
    const recent = (values) => values.slice(-YEARS_OF_HISTORY);
    const past = fan.past && { years: recent(fan.past.years), bands: fan.past.bands.map(recent) };
    const earlier = { x: fan.years, y: before, mode: "lines", line: { color: INK, width: 2 }, hoverinfo: "skip" };
    const key = [
      keyLine("Typical", colour, "", 4),
      keyPatch("Half of futures", faded(colour, 0.45)),
      keyPatch("9 in 10", faded(colour, 0.2)),
      ...(before ? [keyLine("Before your changes", INK)] : []),
      ...fan.lines.map((line, i) => keyLine(line.label, GREY, DASHES[i])),
    ];
    const highest = MSE.largest([fan.bands[4], past?.bands[4], before, fan.lines.map(({ value }) => value)], 0) || 1;
    const notch = 10 ** Math.floor(Math.log10(highest)) / 4; // the axis stays put through small changes
    fitted(node, key, [...(past ? MSE.bandTraces(past, GREY) : []), ...MSE.bandTraces(fan, colour), ...(before ? [earlier] : [])], {
      description: `${label} by year`,
      xaxis: { ...MSE.yearAxis((past ?? fan).years[0], fan.years.at(-1)), label: "" },
      yaxis: { label, range: [0, notch * Math.ceil((1.03 * highest) / notch)] },
      shapes: fan.lines.map(({ value }, i) => MSE.across("y", value, DASHES[i], GREY)),
    });
  }

  function fallbackLine({ failed, assessments, cause }) {
    return failed ? `the fit or the rule failed in ${exact(failed)} of ${exact(assessments)} assessments, and the fallback was used. Commonest cause: ${cause}` : "";
  }

  function showAnswer({ card, fans, before, fallbacks }, { finished, unit, ssb_unit }) {
    const { metrics, cells, procedures } = card;
    byId("headline").textContent = headline(metrics, cells[0], finished);
    byId("tiles").replaceChildren(...tiled(metrics).map((k) => scoreTile(metrics[k], cells[0][k], before && cells[1][k], before?.differences[k])));
    tell(byId("fallbacks"), fallbacks[0].failed && `Note: ${fallbackLine(fallbacks[0])}`);
    const { colour } = MSE.look(procedures[0].position);
    fanChart(byId("ssb-fan"), fans.ssb, before?.ssb, colour, withUnit("Spawning biomass", ssb_unit));
    fanChart(byId("catch-fan"), fans.catch, before?.catch, colour, withUnit("Catch", unit));
  }

  /** What a finished tuning found. */
  function tuningInWords({ error, value, status, confirmed, fresh, warnings }, slider, metric) {
    if (error) return `Tuning stopped: ${error}`;
    const setting = `“${slider.label}” at ${said(slider, value)}`;
    const found = {
      "just met": `The objective is just met with ${setting}.`,
      "not binding": `The objective does not limit the catch here. The most is with ${setting}.`,
      "not met": `This slider alone cannot meet the objective. The nearest is ${setting}.`,
    };
    const verdict = fresh.passed ? "which meets it" : confirmed ? "a miss, but within the noise" : "which misses it";
    const advice = status !== "not met" && !confirmed ? " Not confirmed: use more futures." : "";
    return [`${found[status]} A check on fresh futures gives ${amount(fresh.value, metric)}, ${verdict}.${advice}`, ...warnings].join(" ");
  }

  Object.assign(Workshop, { tile, fitted, fallbackLine, showAnswer, tuningInWords });
})();
