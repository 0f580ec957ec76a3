// A panel for each procedure of what happened over the years, from the summaries of mse.report.summaries.
(() => {
  const { look, faded, keyLine, keyPatch, panels, plot, largest, finite, yearAxis, INK } = MSE;
  const GREY = "#6b7780";
  const DASHES = ["8,4", "2,3", "10,3,2,3", "16,6"];
  const EDGES = ["q05", "q25", "median", "q75", "q95"];
  const quarters = Object.entries(MSE.palette.quarters);

  function bandTraces({ years, bands }, colour) {
    const x = years.length === 1 ? [years[0] - 0.3, years[0] + 0.3] : years;
    const along = (values) => (years.length === 1 ? [values[0], values[0]] : values);
    const band = (low, high, alpha) => ({
      ...{ x: [...x, ...[...x].reverse()], y: [...along(low), ...[...along(high)].reverse()] },
      ...{ mode: "none", fill: "toself", fillcolor: faded(colour, alpha), hoverinfo: "skip" },
    });
    const median = { x, y: along(bands[2]), mode: "lines", line: { color: colour, width: 3 } };
    median.hovertemplate = "%{x:d}: median %{y:,.3~r}<extra></extra>";
    return [band(bands[0], bands[4], 0.2), band(bands[1], bands[3], 0.3), median];
  }

  function fanRows(procedure, { years, bands, singles = [] }, period, from = 0) {
    const columns = [
      ...bands.map((band, i) => [EDGES[i], band]),
      ...singles.map((one, i) => [`replicate_${i + 1}`, one]),
    ];
    const row = (year, y) => ({
      procedure,
      period,
      year,
      ...Object.fromEntries(columns.map(([key, values]) => [key, values[y]])),
    });
    return years.map(row).slice(from);
  }

  /** Each procedure is {name, position, fan}. All share their axes. `label` has the unit; `ceiling` caps the axis. */
  function fans(node, procedures, { label, history = true, singles = true, ceiling = Infinity }) {
    const { lines } = procedures[0].fan;
    const pastOf = ({ past }) => (history ? past : null);
    const key = [
      keyLine("Median", GREY, "", 4),
      keyPatch("Half of futures", faded(GREY, 0.5)),
      keyPatch("9 in 10", faded(GREY, 0.2)),
      ...(singles ? [keyLine("Single futures", INK, "", 1)] : []),
      ...lines.map((line, i) => keyLine(line.label, INK, DASHES[i])),
    ];
    const heights = procedures.map(({ fan }) => [
      fan.bands[4],
      pastOf(fan)?.bands[4],
      fan.lines.map(({ value }) => value),
    ]);
    const top = Math.min(1.08 * largest(heights, 0) || 1, ceiling);
    if (largest(heights, 0) > top) key.push(MSE.el("span", {}, "The highest values are off the chart."));
    const years = procedures.map(({ fan }) => [fan.years, pastOf(fan)?.years]);
    panels(node, procedures, key).forEach((area, p) => {
      const { fan, name, position } = procedures[p];
      const thin = (y) => ({
        x: fan.years,
        y,
        mode: "lines",
        line: { color: faded(INK, 0.55), width: 0.8 },
        hoverinfo: "skip",
      });
      const traces = [
        ...(pastOf(fan) ? bandTraces(fan.past, GREY) : []),
        ...bandTraces(fan, look(position).colour),
        ...(singles ? fan.singles.map(thin) : []),
      ];
      plot(area, traces, {
        description: `${label} by year under ${name}`,
        xaxis: yearAxis(MSE.smallest(years), largest(years)),
        yaxis: { label, range: [0, top] },
        shapes: fan.lines.map(({ value }, i) => MSE.across("y", value, DASHES[i])),
      });
    });
    return procedures.flatMap(({ name, fan }) => [
      ...(pastOf(fan) ? fanRows(name, fan.past, "history") : []),
      ...fanRows(name, fan, "projection", fan.past ? 1 : 0),
    ]);
  }

  const quarterKey = () => quarters.map(([label, colour]) => keyPatch(label, colour));

  /** Each procedure is {name, position, kobe}. Replicates beyond the axes are drawn at their edge. */
  function kobe(node, procedures) {
    const reach = (key) => {
      const sorted = finite(procedures.map(({ kobe }) => kobe[key])).sort((a, b) => a - b);
      return Math.max(1.05 * (sorted[Math.floor(0.99 * (sorted.length - 1))] ?? 0), 2);
    };
    const [right, top] = [reach("biomass"), Math.min(reach("f"), 4)];
    const corners = [
      [1, right, 0, 1],
      [0, 1, 0, 1],
      [1, right, 1, top],
      [0, 1, 1, top],
    ];
    const shapes = corners.map(([x0, x1, y0, y1], i) => ({
      type: "rect",
      x0,
      x1,
      y0,
      y1,
      fillcolor: quarters[i][1],
      opacity: 0.7,
      line: { width: 0 },
      layer: "below",
    }));
    const note = ({ shares, years }) =>
      `${MSE.amount(shares[0].at(-1), { unit: "%", probability: true })} of futures are green in ${years.at(-1)}.`;
    const noted = procedures.map((procedure) => ({ ...procedure, note: note(procedure.kobe) }));
    panels(node, noted, [...quarterKey(), keyLine("Path of the median, to the marker", INK)]).forEach((area, p) => {
      const { kobe: status, name, position } = procedures[p];
      const within = (values, most) => values.map((value) => (value == null ? null : Math.min(value, most)));
      const at = (biomass, f) => ({ x: within(biomass, right), y: within(f, top), cliponaxis: false });
      const { colour, marker } = look(position);
      const end = { color: colour, symbol: marker, size: 16, line: { color: "#fff", width: 2 } };
      const path = { text: status.years, hovertemplate: "%{text}: %{x:.2f} BMSY, %{y:.2f} FMSY<extra></extra>" };
      const traces = [
        {
          ...at(status.biomass, status.f),
          mode: "markers",
          marker: { color: faded(INK, 0.35), size: 5 },
          hoverinfo: "skip",
        },
        { ...at(...status.track), ...path, mode: "lines", line: { color: INK, width: 2 } },
        { ...at(...status.track.map((values) => values.slice(-1))), mode: "markers", marker: end, hoverinfo: "skip" },
      ];
      plot(area, traces, {
        ...{ shapes, description: `Kobe plot of ${name}` },
        xaxis: { label: "Spawning biomass / BMSY", range: [0, right], showgrid: false },
        yaxis: { label: "F / FMSY", range: [0, top], showgrid: false },
      });
    });
    return procedures.flatMap(({ name: procedure, kobe: { years, biomass, f, track } }) => [
      ...biomass.map((value, r) => ({
        procedure,
        replicate: r + 1,
        year: years.at(-1),
        ssb_over_bmsy: value,
        f_over_fmsy: f[r],
      })),
      ...years.map((year, y) => ({
        procedure,
        replicate: "median",
        year,
        ssb_over_bmsy: track[0][y],
        f_over_fmsy: track[1][y],
      })),
    ]);
  }

  /** The share of replicates in each quarter of the Kobe plot, by year. */
  function kobeTime(node, procedures) {
    const colourOf = (i) => quarters[i][0].split(":")[0].toLowerCase();
    panels(node, procedures, quarterKey()).forEach((area, p) => {
      const { years, shares } = procedures[p].kobe;
      const [first, last] = [years[0], years.at(-1)];
      const x = [first - 0.5, ...years, last + 0.5];
      const layer = (values, i) => ({
        ...{ x, y: [values[0], ...values, values.at(-1)].map((share) => 100 * share), stackgroup: "all" },
        ...{ mode: "lines", line: { width: 0, shape: "hvh" }, fillcolor: quarters[i][1] },
        hovertemplate: `%{x:d}: %{y:.0f}% ${colourOf(i)}<extra></extra>`,
      });
      plot(area, shares.map(layer), {
        ...{ height: 14, description: `Status by year under ${procedures[p].name}` },
        xaxis: { ...yearAxis(first, last), range: [x[0], x.at(-1)] },
        yaxis: { label: "Futures (%)", range: [0, 100], dtick: 25, showgrid: false },
      });
    });
    return procedures.flatMap(({ name, kobe: { years, shares } }) =>
      years.map((year, y) => ({
        procedure: name,
        year,
        ...Object.fromEntries(shares.map((values, i) => [colourOf(i), values[y]])),
      })),
    );
  }

  Object.assign(MSE, { GREY, DASHES, bandTraces, fans, kobe, kobeTime });
})();
