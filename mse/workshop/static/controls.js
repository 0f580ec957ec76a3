// Sliders and menus.
(() => {
  const { el, exact } = MSE;

  /** A slider's value and its unit. A limit that is switched off has the value null. */
  function parts({ percent, unit }, value) {
    if (value == null) return ["no limit", ""];
    return [percent ? `${exact(100 * value)}%` : exact(value), value === 1 && unit === "years" ? "year" : unit];
  }

  const said = (slider, value) => parts(slider, value).join(" ").trim();
  const labelOf = ({ label, stock }) => (stock == null ? label : `${label} (${stock})`);

  /** One step beyond the top of its range switches a limit off. */
  function control(slider, values, onChange) {
    const { path, low, high, step, optional } = slider;
    const top = optional ? high + Math.ceil(0.04 * (high - low) / step) * step : high;
    const id = `slider-${path}`;
    const input = el("input", { id, type: "range", min: low, max: Number(top.toPrecision(12)), step, "data-path": path });
    const output = el("output", { for: id, "aria-live": "off" });
    const node = el("div", { class: "slider", title: slider.meaning }, el("div", { class: "said" }, el("label", { for: id }, slider.label), output), input);

    function show() {
      const value = path in values ? values[path] : slider.value;
      const [amount, unit] = parts(slider, value);
      output.replaceChildren(el("b", {}, amount), unit && ` ${unit}`);
      input.setAttribute("aria-valuetext", said(slider, value));
      input.style.setProperty("--at", `${(100 * (input.value - low)) / (top - low)}%`);
      node.classList.toggle("moved", path in values);
    }

    input.addEventListener("input", () => {
      const value = input.valueAsNumber > high ? null : input.valueAsNumber;
      if (value === slider.value) delete values[path];
      else values[path] = value;
      show();
      onChange();
    });
    input.value = (path in values ? values[path] : slider.value) ?? top;
    show();
    return node;
  }

  /** Sliders under the names of their stocks. `values` holds those that have been moved, by path. */
  function sliders(node, declared, values, onChange) {
    const heading = ({ stock }, i) => stock != null && stock !== declared[i - 1]?.stock && el("h3", {}, stock);
    const controls = declared.flatMap((slider, i) => [heading(slider, i), control(slider, values, onChange)]);
    node.replaceChildren(...(declared.length ? controls.filter(Boolean) : [el("p", { class: "small" }, "There are no settings to move.")]));
  }

  /** Fill a menu with [value, label] pairs. Values may be of any type. */
  function menu(select, options, chosen, onChoose) {
    select.replaceChildren(...options.map(([, label]) => el("option", {}, label)));
    select.selectedIndex = Math.max(options.findIndex(([value]) => value === chosen), 0);
    select.onchange = () => onChoose(options[select.selectedIndex][0]);
  }

  /** Set an element's text, and hide it if there is none. */
  function tell(node, text) {
    node.textContent = text || "";
    node.hidden = !text;
  }

  const listed = (names) => new Intl.ListFormat("en-GB").format(names);

  Object.assign(Workshop, { said, labelOf, sliders, menu, tell, listed });
})();
