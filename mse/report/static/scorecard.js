// Shaded tables of scores. A card is {procedures, metrics, cells[procedure][metric]}, as mse.report.cards makes it.
(() => {
  const { el, named, breakable, amount, figure, passMark, largest, smallest, fill } = MSE;

  const verdictOf = ({ passed, settled }) => (passed ? "✓ meets" : "✗ misses") + (settled ? "" : "?");
  const shadeOf = ({ passed, settled }) => (passed ? "meets" : "misses") + (settled ? "" : " open");

  /** A table cell for a score. With no pass mark, it is darker the better it is among `peers`. */
  function scoreCell(cell, metric, peers, brief = false) {
    const [low, high] = [smallest(peers), largest(peers)];
    const place = high - low > 1e-9 * Math.abs(high) && cell.value != null ? (cell.value - low) / (high - low) : null;
    const depth = place == null || !metric.better ? 0 : metric.better > 0 ? place : 1 - place;
    const marked = cell.passed != null;
    const ends = [cell.lower, cell.upper].map((end) => figure(end, { unit: metric.unit }));
    return el(
      "td",
      {
        class: marked ? shadeOf(cell) : "unmarked",
        style: marked ? {} : { background: `rgba(85, 110, 125, ${0.04 + 0.24 * depth})` },
        "data-metric": metric.name,
        "data-value": cell.value,
      },
      el("b", {}, metric.unit === "%" ? amount(cell.value, metric) : figure(cell.value, metric)),
      !brief && cell.lower != null && ends[0] !== ends[1] && el("small", {}, ends.join(" to ")),
      marked && el("small", { class: "verdict" }, verdictOf(cell)),
    );
  }

  /** Procedures by columns, each {heading, cell(row)}. It is cut into several tables if too wide, but a phone scrolls. */
  function shadedTable(node, procedures, columns, label) {
    const room = (node.clientWidth || 900) / parseFloat(getComputedStyle(node).fontSize);
    const tables = room < 30 ? 1 : Math.ceil(columns.length / Math.floor((room - 10.5) / 5.7));
    const each = Math.ceil(columns.length / tables);
    const table = (part) => {
      const heads = part.map(({ heading }) => el("th", { scope: "col" }, heading));
      const row = (procedure, p) =>
        el(
          "tr",
          { "data-procedure": procedure.name },
          el("th", { scope: "row" }, named(procedure)),
          part.map(({ cell }) => cell(p)),
        );
      const head = el("thead", {}, el("tr", {}, el("th", { scope: "col" }, "Procedure"), heads));
      const whole = el("table", { class: "scores" }, head, el("tbody", {}, procedures.map(row)));
      return el("div", { class: "wide", tabindex: room < 30 && 0, role: "group", "aria-label": label }, whole);
    };
    const parts = Array.from({ length: Math.ceil(columns.length / each) }, (_, i) =>
      columns.slice(i * each, (i + 1) * each),
    );
    const hint =
      room < 30 && columns.length > 2 ? [el("p", { class: "small" }, "Scroll sideways for more columns.")] : [];
    fill(node, ...hint, ...parts.map(table));
  }

  /** A card's numbers, with the column names of performance.csv. */
  function scoreRows({ procedures, metrics, cells }) {
    return procedures.flatMap(({ name }, p) =>
      metrics.map((metric, k) => {
        const { value, mc_se, lower, upper, passed, settled } = cells[p][k];
        const marks = { at_least: metric.at_least, at_most: metric.at_most };
        return { procedure: name, metric: metric.name, value, mc_se, lower, upper, ...marks, passed, settled };
      }),
    );
  }

  /** Objectives come first. A metric with `moved` has its pass mark flagged. */
  function scorecard(node, card) {
    const columns = card.metrics.map((metric, k) => {
      const peers = card.cells.map((row) => row[k].value);
      const under =
        passMark(metric) ||
        [metric.unit, ["less is better", "", "more is better"][metric.better + 1]].filter(Boolean).join(", ");
      return {
        marked: Boolean(passMark(metric)),
        heading: [
          el("span", { title: metric.meaning }, breakable(metric.name)),
          el("small", {}, under),
          metric.moved && el("small", { class: "flag" }, "mark moved"),
        ],
        cell: (p) => scoreCell(card.cells[p][k], metric, peers),
      };
    });
    shadedTable(
      node,
      card.procedures,
      columns.sort((a, b) => b.marked - a.marked),
      "Scorecard",
    );
    return scoreRows(card);
  }

  Object.assign(MSE, { verdictOf, shadeOf, scoreCell, shadedTable, scoreRows, scorecard });
})();
