// What all charts share. Titles and keys are HTML, which wraps, so that labels cannot run into each other.
// A chart fills the element that it is given, at that element's width, and returns its numbers as rows for CSV.
(() => {
  const { el, named, wrapped } = MSE;
  const INK = "#1d2b36";
  const MUTED = "#55636e";

  /** The size of a chart's type, in pixels. */
  const typeSize = (node) => Math.max(Math.round(0.8 * parseFloat(getComputedStyle(node).fontSize)), 11);

  /** The finite numbers among nested lists. */
  const finite = (values) => values.flat(Infinity).filter(Number.isFinite);
  const largest = (values, least = -Infinity) => finite(values).reduce((a, b) => Math.max(a, b), least);
  const smallest = (values, most = Infinity) => finite(values).reduce((a, b) => Math.min(a, b), most);

  /** The points that have a tooltip. */
  const tips = (traces) =>
    traces.flatMap(({ hoverinfo, y, r }, curveNumber) =>
      [...(hoverinfo === "skip" ? [] : (y ?? r ?? []))].flatMap((value, pointNumber) =>
        Number.isFinite(value) ? [{ curveNumber, pointNumber }] : [],
      ),
    );

  /** Left and right step through a plot's tooltips, Home and End go to its ends, and Escape clears them. */
  function offerTips(node, traces) {
    const points = tips(traces);
    let at = -1;
    if (points.length) node.tabIndex = 0;
    else node.removeAttribute("tabindex");
    node.onblur = () => node.data && Plotly.Fx.unhover(node);
    node.onkeydown = (event) => {
      if (event.key === "Escape") return node.onblur();
      const next = { ArrowRight: at + 1, ArrowLeft: Math.max(at, 0) - 1, Home: 0, End: -1 }[event.key];
      if (next === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      at = (next + points.length) % points.length;
      Plotly.Fx.hover(node, [{ ...points[at] }], traces[points[at].curveNumber].r ? "polar" : "xy");
    };
  }

  /** Draw traces. An axis may have a `label`, which is users' text. `layout.height` is in units of the type size. */
  function plot(node, traces, { xaxis = {}, yaxis = {}, height = 19, description, ...layout }) {
    const size = typeSize(node);
    const [wide, tall] = [node.clientWidth || 600, Math.round(height * size)];
    const axis = ({ label, ...settings }, room, spacing) => ({
      title: {
        text: label ? wrapped(label, Math.floor(room / (0.56 * size))) : "",
        standoff: 0.5 * size,
        font: { size },
      },
      ...{ automargin: true, fixedrange: true, zeroline: false, tickangle: 0, separatethousands: true },
      ...{ gridcolor: "#e8ecef", linecolor: "#b8c2c9", exponentformat: "SI", minexponent: 5 },
      ...{ ticks: "outside", ticklen: 0.35 * size, tickcolor: "#b8c2c9" },
      nticks: Math.max(Math.floor(room / (spacing * size)), 3) + 1,
      ...settings,
    });
    node.setAttribute("role", "img");
    node.setAttribute("aria-label", description ?? "Chart");
    const whole = {
      ...{ width: wide, height: tall, showlegend: false, dragmode: false, hovermode: "closest" },
      ...{ paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)" },
      margin: { l: 2 * size, r: 1.4 * size, t: 0.6 * size, b: 2 * size },
      font: { family: getComputedStyle(node).fontFamily, size, color: MUTED },
      hoverlabel: { bgcolor: "#fff", bordercolor: MUTED, font: { size, color: INK } },
      xaxis: axis(xaxis, wide - 6 * size, 4.2),
      yaxis: axis(yaxis, tall - 5 * size, 2.8),
      ...layout,
    };
    Plotly.react(node, traces, whole, { displayModeBar: false });
    offerTips(node, traces);
  }

  /** Put `children` in place of what a chart's element holds, and free its plots. */
  function fill(node, ...children) {
    for (const old of node.querySelectorAll(".js-plotly-plot")) Plotly.purge(old);
    node.replaceChildren(...children);
  }

  /** In place of a chart that would be empty. */
  function message(node, text) {
    fill(node, el("p", { class: "message" }, text));
    return [];
  }

  /** A key, and a panel for each procedure, with its `note`. Returns the elements to plot in, which are reused. */
  function panels(node, procedures, key = []) {
    if (node.querySelector(".panels")?.children.length !== procedures.length) {
      const panel = () =>
        el("div", { class: "panel" }, el("h4"), el("div", { class: "plot" }), el("p", { class: "small" }));
      const grid = el("div", { class: "panels", "data-count": procedures.length }, procedures.map(panel));
      fill(node, el("div", { class: "key" }), grid);
    }
    node.querySelector(".key").replaceChildren(...key);
    return [...node.querySelector(".panels").children].map(({ children: [title, area, note] }, i) => {
      title.replaceChildren(named(procedures[i]));
      note.textContent = procedures[i].note ?? "";
      return area;
    });
  }

  /** A key and one plot. Returns the element to plot in, which is reused. */
  function single(node, key = []) {
    if (!node.querySelector(":scope > .plot")) fill(node, el("div", { class: "key" }), el("div", { class: "plot" }));
    node.firstChild.replaceChildren(...key);
    return node.lastChild;
  }

  /** A line right across a plot, at a value of the axis "x" or "y". */
  function across(axis, value, dash = "6,4", colour = INK) {
    const other = axis === "x" ? "y" : "x";
    const line = { color: colour, width: 1.5, dash: dash ? dash.replace(/\d+/g, "$&px") : "solid" };
    const ends = { [`${axis}0`]: value, [`${axis}1`]: value, [`${other}0`]: 0, [`${other}1`]: 1 };
    return { type: "line", [`${other}ref`]: "paper", ...ends, line };
  }

  /** An axis of whole years. */
  function yearAxis(first, last) {
    const range = first === last ? [first - 1, last + 1] : [first, last];
    return {
      label: "Year",
      range,
      tickformat: "d",
      showgrid: false,
      ...(last - first < 5 && { dtick: last - first < 3 ? 1 : 2 }),
    };
  }

  const withUnit = (label, unit) => (unit ? `${label} (${unit})` : label);

  /** An axis label for a metric. */
  const metricLabel = ({ meaning, unit }) => withUnit(meaning, unit);

  const marksOf = (metric) => [metric.at_least, metric.at_most].filter((mark) => mark != null);

  Object.assign(MSE, { INK, typeSize, finite, largest, smallest, plot, fill, message, panels, single });
  Object.assign(MSE, { across, yearAxis, withUnit, metricLabel, marksOf });
})();
