// Elements, numbers and downloads in which users' text stays text.
(() => {
  /** An element. Strings among the children become text, never markup; attributes named on... are listeners. */
  function el(tag, attributes = {}, ...children) {
    const node = document.createElement(tag);
    for (const [key, value] of Object.entries(attributes)) {
      if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
      else if (key === "style") Object.assign(node.style, value);
      else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
    }
    node.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
    return node;
  }

  /** Text for a plotly label, which would otherwise read tags, entities and %{templates}. */
  const plotText = (text) => String(text).replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

  /** Text for a plotly label, on at most `most` lines of `width` characters. */
  function wrapped(text, width, most = 3) {
    const lines = [""];
    for (const word of String(text).match(new RegExp(`[^\\s_]{1,${width}}[\\s_]*|[\\s_]+`, "gu")) ?? []) {
      if (lines.at(-1) && (lines.at(-1) + word).trimEnd().length > width) lines.push("");
      lines[lines.length - 1] += word;
    }
    if (lines.length > most) lines.splice(most - 1, Infinity, `${lines[most - 1].trimEnd()}…`);
    return lines.map((line) => plotText(line.trimEnd())).join("<br>");
  }

  /** A name as text that may break after its underscores, and within a very long word. */
  const breakable = (name) =>
    (String(name).match(/[^_\s]{1,16}[_\s]*|[_\s]+/gu) ?? []).flatMap((part, i) => (i ? [el("wbr"), part] : [part]));

  const fixed = (value, decimals) =>
    value.toLocaleString("en-GB", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

  /** A number with no more figures than it has, for marks and counts. */
  const exact = (value) => value.toLocaleString("en-GB", { maximumSignificantDigits: 10 });

  /** What a metric's values are multiplied by for show: shares are percentages. */
  const scaleOf = (metric) => (metric.unit === "%" ? 100 : 1);

  const withUnit = (text, { unit }) => (unit === "%" ? `${text}%` : unit ? `${text}\u00a0${unit}` : text);

  /** A value to three figures, or more where rounding would carry it onto or across a pass mark, 0% or 100%. */
  function figure(value, metric = {}) {
    if (!Number.isFinite(value)) return "no value";
    const scale = scaleOf(metric);
    const shown = value * scale;
    if (shown && (Math.abs(shown) < 1e-5 || Math.abs(shown) >= 1e12)) return shown.toPrecision(3);
    const edges = [metric.at_least, metric.at_most, ...(metric.probability ? [0, 1] : [])].filter((x) => x != null);
    const side = (x, edge) => (Math.abs(x - edge) < 1e-11 * Math.abs(edge) ? 0 : Math.sign(x - edge));
    let decimals = shown ? Math.max(2 - Math.floor(Math.log10(Math.abs(shown))), 0) : 0;
    if (scale === 100) decimals = Math.min(decimals, 1);
    const misleads = (edge) => side(Number(shown.toFixed(decimals)), edge * scale) !== side(shown, edge * scale);
    while (decimals < 8 && edges.some(misleads)) decimals += 1;
    return fixed(shown, decimals);
  }

  /** A value with its metric's unit. */
  const amount = (value, metric = {}) =>
    Number.isFinite(value) ? withUnit(figure(value, metric), metric) : "no value";

  /** A metric's pass mark in words; empty if it has none. */
  function passMark(metric) {
    const part = (words, mark) => mark != null && `${words} ${withUnit(exact(mark * scaleOf(metric)), metric)}`;
    return [part("at least", metric.at_least), part("at most", metric.at_most)].filter(Boolean).join(" and ");
  }

  /** Rows of objects as CSV. A spreadsheet would run text that starts like a formula; an apostrophe keeps it text. */
  function csv(rows) {
    const cell = (value) => {
      if (typeof value !== "string") return value == null || Number.isNaN(value) ? "" : String(value);
      const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
      return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
    };
    const columns = [...new Set(rows.flatMap(Object.keys))];
    const lines = [columns, ...rows.map((row) => columns.map((column) => row[column]))];
    return lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
  }

  function download(name, text, type = "text/plain") {
    const address = URL.createObjectURL(new Blob([text], { type: `${type};charset=utf-8` }));
    el("a", { href: address, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  }

  /** Excel needs the byte order mark to read names outside ASCII. */
  function downloadCsv(name, rows) {
    const text = csv(rows);
    download(name, /[^\x00-\x7f]/.test(text) ? `\ufeff${text}` : text, "text/csv");
  }

  Object.assign(MSE, { el, plotText, wrapped, breakable, exact, scaleOf, figure, amount, passMark });
  Object.assign(MSE, { csv, download, downloadCsv });
})();
