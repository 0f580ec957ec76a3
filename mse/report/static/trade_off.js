// Procedures on two metrics, with the frontier.
(() => {
  const { look, named, keyLine, keyPatch, plotText, amount, scaleOf, largest, smallest, marksOf, INK } = MSE;
  const PASSING = "#eaf4fb";

  /** Which of the points {x, y} no other beats on one metric without losing on the other. Signs say what is better. */
  function frontier(points, xSign, ySign) {
    const beats = (a, b) => xSign * (a.x - b.x) >= 0 && ySign * (a.y - b.y) >= 0 && (a.x !== b.x || a.y !== b.y);
    return xSign && ySign ? points.filter((point) => !points.some((other) => beats(other, point))) : [];
  }

  function rangeOf(values) {
    const [low, high] = [smallest(values), largest(values)];
    const margin = 0.08 * (high - low) || 0.1 * Math.abs(high) || 1;
    return [low - margin, high + margin];
  }

  /** Names beside their points, wherever one fits clear of all other names and points. The key has them all. */
  function labels(points, ranges, [wide, tall], size) {
    const pixel = (value, [low, high], length) => ((value - low) / (high - low)) * length;
    const centres = points.map(({ x, y }) => [pixel(x, ranges[0], wide), pixel(y, ranges[1], tall)]);
    const taken = centres.map(([x, y]) => [x, y, 0.55 * size, 0.55 * size]);
    const overlaps = (a, b) => Math.abs(a[0] - b[0]) < a[2] + b[2] && Math.abs(a[1] - b[1]) < a[3] + b[3];
    const pen = Object.assign(document.createElement("canvas").getContext("2d"), {
      font: `${size}px ${getComputedStyle(document.body).fontFamily}`,
    });
    return points.flatMap((point, i) => {
      const [[x, y], halfWide, halfTall] = [centres[i], pen.measureText(point.name).width / 2 + 3, 0.7 * size];
      for (const [right, up] of [
        [1, 1],
        [-1, 1],
        [1, -1],
        [-1, -1],
        [1, 0],
        [-1, 0],
        [0, 1.6],
        [0, -1.6],
      ]) {
        const [xshift, yshift] = [right * (halfWide + 0.6 * size), up * 0.85 * size];
        const box = [x + xshift, y + yshift, halfWide, halfTall];
        const inside = box[0] > halfWide && box[0] < wide - halfWide && box[1] > halfTall && box[1] < tall - halfTall;
        const gap = ([u, v]) =>
          Math.hypot(Math.max(Math.abs(u - box[0]) - halfWide, 0), Math.max(Math.abs(v - box[1]) - halfTall, 0));
        const ambiguous = centres.some((other, j) => j !== i && gap(other) < gap(centres[i]) + 0.5 * size);
        if (!inside || ambiguous || taken.some((other) => overlaps(box, other))) continue;
        taken.push(box);
        return [
          {
            x: point.x,
            y: point.y,
            xshift,
            yshift,
            text: plotText(point.name),
            showarrow: false,
            font: { color: INK },
          },
        ];
      }
      return [];
    });
  }

  function dot(point, metrics, size) {
    const { colour, marker } = look(point.position);
    const bar = ({ value, lower, upper }, metric) => {
      const [array, arrayminus] = [upper - value, value - lower].map((reach) => [reach * scaleOf(metric)]);
      return { visible: lower != null, array, arrayminus, color: colour, thickness: 1.5, width: 0 };
    };
    const lines = metrics.map((metric, i) => `${metric.name}: ${amount(point.cells[i].value, metric)}`);
    return {
      ...{ x: [point.x], y: [point.y], mode: "markers", hoverinfo: "text" },
      hovertext: [point.name, ...lines].map(plotText).join("<br>"),
      marker: { color: colour, symbol: marker, size, line: { color: "#fff", width: 1 } },
      error_x: bar(point.cells[0], metrics[0]),
      error_y: bar(point.cells[1], metrics[1]),
    };
  }

  /** `across` and `up` are positions among the card's metrics. */
  function tradeOff(node, card, across, up) {
    const metrics = [card.metrics[across], card.metrics[up]];
    const scales = metrics.map(scaleOf);
    const points = card.procedures
      .map((procedure, p) => ({ ...procedure, cells: [card.cells[p][across], card.cells[p][up]] }))
      .filter(({ cells }) => cells.every(({ value }) => value != null))
      .map((point) => ({ ...point, x: point.cells[0].value * scales[0], y: point.cells[1].value * scales[1] }));
    if (!points.length) return MSE.message(node, "No procedure has a value on both of these metrics.");
    const best = frontier(points, metrics[0].better, metrics[1].better).sort((a, b) => a.x - b.x);
    const marks = metrics.map((metric, i) => marksOf(metric).map((mark) => mark * scales[i]));
    const reach = (i) => points.flatMap(({ cells }) => [cells[i].value, cells[i].lower, cells[i].upper]);
    const ranges = [0, 1].map((i) => rangeOf([MSE.finite(reach(i)).map((value) => value * scales[i]), marks[i]]));
    const edge = (i, key, end) => (metrics[i][key] == null ? ranges[i][end] : metrics[i][key] * scales[i]);
    const passing = {
      x0: edge(0, "at_least", 0),
      x1: edge(0, "at_most", 1),
      y0: edge(1, "at_least", 0),
      y1: edge(1, "at_most", 1),
    };
    const marked = marks.flat().length > 0;
    const lacking = card.procedures.length - points.length;
    const area = MSE.single(node, [
      ...points.map(named),
      ...(best.length ? [keyLine("Frontier", "#c3ccd3", "", 6)] : []),
      ...(marked ? [keyLine("Pass mark", INK, "6,4"), keyPatch("Passes on these", "#d8eaf7")] : []),
      ...(lacking ? [MSE.el("span", {}, `${lacking} more with no value`)] : []),
    ]);
    const size = MSE.typeSize(area);
    const narrow = area.clientWidth < 36 * size;
    const [height, margin] = [narrow ? 30 : 32, { l: 7.2 * size, r: size, t: size, b: (narrow ? 5.5 : 4.5) * size }];
    const inner = [area.clientWidth - margin.l - margin.r, height * size - margin.t - margin.b];
    const line = { x: best.map(({ x }) => x), y: best.map(({ y }) => y), mode: "lines+markers", hoverinfo: "skip" };
    Object.assign(line, { line: { color: "#c3ccd3", width: 5 }, marker: { color: "#c3ccd3", size: 1.6 * size } });
    MSE.plot(area, [line, ...points.map((point) => dot(point, metrics, size))], {
      ...{ height, margin, description: `${metrics[1].name} against ${metrics[0].name}` },
      xaxis: { label: MSE.metricLabel(metrics[0]), range: ranges[0] },
      yaxis: { label: MSE.metricLabel(metrics[1]), range: ranges[1] },
      annotations: labels(points, ranges, inner, size),
      shapes: [
        ...(marked ? [{ type: "rect", ...passing, fillcolor: PASSING, line: { width: 0 }, layer: "below" }] : []),
        ...["x", "y"].flatMap((axis, i) => marks[i].map((mark) => MSE.across(axis, mark))),
      ],
    });
    return points.flatMap((point) =>
      metrics.map(({ name }, i) => {
        const { value, mc_se, lower, upper } = point.cells[i];
        return { procedure: point.name, metric: name, value, mc_se, lower, upper, frontier: best.includes(point) };
      }),
    );
  }

  MSE.tradeOff = tradeOff;
})();
