// The shape of each rule, from mse.report.rules.
(() => {
  /** Each procedure is {name, position, rule}. Panels with the same label share that axis, unless that would flatten one. */
  function ruleShapes(node, procedures) {
    const top = ({ up, y }) => {
      const own = MSE.largest(y, 0);
      const alike = procedures.filter(({ rule }) => rule.up === up).map(({ rule }) => MSE.largest(rule.y, 0));
      return (
        1.1 *
          MSE.largest(
            alike.filter((most) => !own || most <= 20 * own),
            0,
          ) || 1
      );
    };
    const noted = procedures.map((procedure) => ({ ...procedure, note: procedure.rule.note }));
    MSE.panels(node, noted).forEach((area, p) => {
      const { name, position, rule } = procedures[p];
      const { colour } = MSE.look(position);
      const style = rule.dots
        ? { mode: "markers", marker: { color: MSE.faded(colour, 0.5), size: 5 } }
        : { mode: "lines", line: { color: colour, width: 4 } };
      MSE.plot(area, [{ x: rule.x, y: rule.y, ...style, hovertemplate: "%{x:,.3~r}: %{y:,.3~r}<extra></extra>" }], {
        ...{ description: `The rule of ${name}` },
        xaxis: { label: rule.across, rangemode: "tozero" },
        yaxis: { label: rule.up, range: [-0.03 * top(rule), top(rule)] },
      });
    });
    return procedures.flatMap(({ name, rule }) =>
      rule.x.map((x, i) => ({ procedure: name, input: rule.across, x, output: rule.up, y: rule.y[i] })),
    );
  }

  Object.assign(MSE, { ruleShapes });
})();
