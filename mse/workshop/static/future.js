// One possible future, a year at a time: what the manager believed, beside what was true.
(() => {
  const { amount, keyLine, keyPatch, faded, largest, INK, GREY } = MSE;
  const { byId, tile, fitted } = Workshop;
  const BELIEF = "#D55E00";
  const TAC = "#0072B2";

  const percent = (share) => `${Math.round(100 * Math.abs(share))}%`;
  const lastKnown = (values) => values.findLastIndex((value) => value != null);

  /** The index as the manager has it when a year begins: up to the year before. */
  const indexSoFar = ({ past, years, index }, now) => ({ x: [...past.years, ...years.slice(0, now)], y: [...past.index, ...index.slice(0, now)] });

  function story(future, now) {
    const [believed, truth] = [future.ssb_estimate[now], future.ssb[now]];
    if (future.failed[now]) return "the assessment or the rule fails, so the fallback sets the catch.";
    if (!future.assessed[now]) return "there is no new assessment this year.";
    if (believed == null) return future.index ? "the manager follows an index, and never learns the true stock." : "the manager acts with no estimate of the stock.";
    const error = believed / truth - 1;
    if (!Number.isFinite(error)) return "the stock is gone.";
    if (Math.abs(error) < 0.05) return "the manager has the size of the stock about right.";
    return `the manager believes the stock is ${percent(error)} ${error > 0 ? "larger" : "smaller"} than it is.`;
  }

  function beliefTile(future, now, unit) {
    const latest = lastKnown(future.ssb_estimate.slice(0, now + 1));
    if (latest >= 0) {
      const when = latest === now ? "This year's estimate" : `The estimate of ${future.years[latest]}`;
      return tile("The manager believed", amount(future.ssb_estimate[latest], { unit }), ["", when], { id: "believed", "data-value": future.ssb_estimate[latest] });
    }
    const { x, y } = future.index ? indexSoFar(future, now) : { y: [] };
    const seen = lastKnown(y);
    return seen < 0 ? tile("The manager believed", "–", ["", "No estimate of the stock"]) : tile("The index suggested", amount(y[seen], { unit }), ["", `In ${x[seen]}, on the stock's scale`]);
  }

  function facts(future, now, { unit, ssb_unit }) {
    const { ssb, tac, catch: taken, recruits, past, limit } = future;
    const before = past.recruits.length ? past.recruits : recruits;
    const usual = before.reduce((sum, value) => sum + value, 0) / before.length;
    const status = limit && `${ssb[now] > limit.value ? "Above" : "Below"} ${limit.label}`;
    const change = tac[now] / tac[now - 1] - 1;
    const move = !Number.isFinite(change) ? "" : Math.abs(change) < 0.005 ? "As last year" : `${change > 0 ? "▲ Up" : "▼ Down"} ${percent(change)}`;
    return [
      beliefTile(future, now, ssb_unit),
      tile("The stock truly was", amount(ssb[now], { unit: ssb_unit }), ["", status], { id: "true", "data-value": ssb[now] }),
      tile("The TAC was", tac[now] == null ? "–" : amount(tac[now], { unit }), ["", tac[now] == null ? "Effort is limited instead" : tac[now] ? move : "The fishery is closed"]),
      tile("The catch was", amount(taken[now], { unit }), ["", usual > 0 && `Young fish: ${percent(recruits[now] / usual)} of usual`]),
    ];
  }

  /** Draw the years up to the one at position `now`. The axes are those of the whole future, and so stay put. */
  function showFuture(future, now, units) {
    const { years, past, limit } = future;
    const soFar = (values) => values.slice(0, now + 1);
    const truth = (name) => ({ x: [...past.years, ...soFar(years)], y: [...past[name], ...soFar(future[name])] });
    const hovertemplate = "%{x:d}: %{y:,.3~r}<extra></extra>";
    const line = (name) => ({ ...truth(name), mode: "lines+markers", marker: { size: 5 }, line: { color: INK, width: 3 }, hovertemplate });
    const dots = (points, symbol, color = BELIEF) => ({ ...points, mode: "markers", marker: { color, symbol, size: 12 }, hovertemplate });
    const marked = (symbol, label, color = BELIEF) => MSE.el("span", {}, MSE.el("span", { style: { color } }, symbol), ` ${label}`);
    const failures = soFar(years).filter((_, y) => future.failed[y]);
    const believes = lastKnown(future.ssb_estimate) >= 0;
    const follows = !believes && future.index;
    const [first, last] = [past.years[0] ?? years[0], years.at(-1)];
    const thisYear = { type: "rect", yref: "paper", x0: years[now] - 0.5, x1: years[now] + 0.5, y0: 0, y1: 1, fillcolor: "#fff3c4", line: { width: 0 }, layer: "below" };
    const layout = (label, unit, heights, shapes = []) => ({
      description: `${label} up to ${years[now]}`,
      xaxis: { ...MSE.yearAxis(first, last), range: [first - 0.6, last + 0.6], label: "" },
      yaxis: { label: MSE.withUnit(label, unit), range: [0, 1.08 * largest(heights, 0) || 1] },
      shapes: [thisYear, ...shapes],
    });

    byId("story").textContent = `Future ${future.replicate}, ${years[0] < 1000 ? "year " : ""}${years[now]}: ${story(future, now)}`;
    byId("facts").replaceChildren(...facts(future, now, units));
    fitted(
      byId("belief"),
      [
        keyLine("True", INK, "", 4),
        believes && marked("●", "Believed at the time"),
        follows && marked("◆", "The index, on the stock's scale"),
        failures.length && marked("✕", "Failed", GREY),
        limit && keyLine(limit.label, GREY, "8,4"),
      ].filter(Boolean),
      [
        line("ssb"),
        follows ? dots(indexSoFar(future, now), "diamond") : dots({ x: soFar(years), y: soFar(future.ssb_estimate) }, "circle"),
        { ...dots({ x: failures, y: failures.map(() => 0) }, "x", GREY), cliponaxis: false, hovertemplate: "%{x:d}: failed<extra></extra>" },
      ],
      layout("Spawning biomass", units.ssb_unit, [past.ssb, future.ssb, future.ssb_estimate, follows ? [past.index, future.index] : [], limit?.value], limit ? [MSE.across("y", limit.value, "8,4", GREY)] : []),
    );
    const catches = [past.catch, future.catch];
    const bars = { type: "bar", x: soFar(years), y: soFar(future.tac), width: 0.8, marker: { color: faded(TAC, 0.35) }, hovertemplate };
    const inReach = future.tac.map((tac) => Math.min(tac, 3 * largest(catches, 0) || tac)); // a vast TAC stands for no limit
    fitted(byId("taken"), [keyLine("Caught", INK, "", 4), keyPatch("TAC", faded(TAC, 0.35))], [bars, line("catch")], layout("Catch", units.unit, [catches, inReach]));
  }

  Object.assign(Workshop, { showFuture });
})();
