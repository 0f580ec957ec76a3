// What the reader can change, and what follows from it.
(() => {
  const { el, named, breakable, scaleOf, exact } = MSE;
  const SIDES = { at_least: "at least", at_most: "at most" };
  const tidy = (value) => Number(value.toPrecision(12));

  /** With no reference models, the base stands alone. */
  const studyWeights = ({ models, reference_set }) =>
    models.map(({ weight }, m) => (reference_set ? weight : Number(m === 0)));

  /** The study as it was run. `alone` is a model that is scored by itself, and `model` the one whose futures are drawn. */
  function freshState(study) {
    const weights = studyWeights(study);
    return {
      procedures: study.procedures.map(() => true),
      models: study.models.map(() => true),
      ...{
        weights,
        alone: null,
        model: Math.max(
          study.models.findIndex(({ futures }, m) => futures && weights[m]),
          0,
        ),
      },
      marks: study.metrics.map(({ at_least, at_most }) => ({ at_least, at_most })),
    };
  }

  const setWeights = ({ weights, models }) => weights.map((weight, m) => (models[m] ? weight : 0));
  const weightsInForce = (state) =>
    state.alone == null ? setWeights(state) : state.weights.map((_, m) => Number(m === state.alone));
  const isMoved = (metric, marks) => Object.keys(SIDES).some((side) => marks[side] !== metric[side]);

  /** The metrics with the pass marks as they now stand. A lone mark says which way is better, if nothing else does. */
  const metricsInForce = (study, state) =>
    study.metrics.map((metric, k) => {
      const marks = state.marks[k];
      const better = (marks.at_least != null) - (marks.at_most != null) || metric.better;
      return { ...metric, ...marks, better, moved: isMoved(metric, marks) };
    });

  /**
   * The side panel. `attempt(change)` applies a change to the state, if it is allowed.
   * Returns a function that brings every control into line with the state.
   */
  function controls(node, study, state, { attempt, passing }, links) {
    const updates = [];
    const follows = (element, update) => (updates.push(() => update(element)), element);
    const group = (title, open, ...children) => el("details", { open }, el("summary", {}, title), children);
    const tick = (list, i, ...label) => {
      const box = el("input", { type: "checkbox", onchange: () => attempt(() => (state[list][i] = box.checked)) });
      return el(
        "label",
        {},
        follows(box, () => (box.checked = state[list][i])),
        label,
      );
    };

    /** A slider and a box for one number. `get` may give null, for a blank. */
    function dial(label, [min, max], limits, get, set) {
      const step = 10 ** Math.floor(Math.log10((max - min) / 50));
      const slider = el("input", {
        type: "range",
        min: tidy(Math.floor(min / step) * step),
        max: tidy(Math.ceil(max / step) * step),
        step,
        "aria-label": `${label}, slider`,
      });
      const box = el("input", { type: "number", step: "any", placeholder: "none", "aria-label": label, ...limits });
      slider.addEventListener("input", () => attempt(() => set(slider.valueAsNumber)));
      box.addEventListener(
        "input",
        () => box.validity.valid && attempt(() => set(box.value === "" ? null : box.valueAsNumber), box),
      );
      box.addEventListener("change", () => box.validity.valid || attempt(() => {}));
      box.addEventListener("blur", () => (box.value = get() ?? ""));
      follows(slider, () => (slider.value = get() ?? min));
      updates.push((typing) => typing === box || (box.value = get() ?? ""));
      return [slider, box];
    }

    function weightDial({ name, role }, m) {
      const most = 4 * Math.max(...studyWeights(study));
      const set = (weight) =>
        Object.assign(state, { alone: null, weights: state.weights.map((old, i) => (i === m ? (weight ?? 0) : old)) });
      const share = follows(
        el("output"),
        (output) => (output.textContent = `${Math.round(100 * MSE.sharesOf(setWeights(state))[m]) || 0}%`),
      );
      const label = tick("models", m, el("span", {}, breakable(name), role !== "reference" && " (trial)"));
      const whole = el(
        "div",
        { class: "dial" },
        label,
        el(
          "div",
          {},
          dial(`Weight of ${name}`, [0, most], { min: 0, max: 1e12 }, () => state.weights[m], set),
          share,
        ),
      );
      return follows(whole, () => whole.classList.toggle("moved", state.weights[m] !== studyWeights(study)[m]));
    }

    function markDials(metric, k) {
      const given = Object.keys(SIDES).filter((side) => metric[side] != null || state.marks[k][side] != null);
      const sides = given.length ? given : Object.keys(SIDES).filter((_, i) => metric.better !== [-1, 1][i]);
      const scale = scaleOf(metric);
      const values = [MSE.marksOf(metric), study.models.map(({ cells }) => cells.map((row) => row[k].value))];
      const range = metric.probability
        ? [0, 100]
        : [1.25 * scale * MSE.smallest(values, 0), 1.25 * scale * MSE.largest(values, 0) || 1];
      return sides.map((side) => {
        const get = () => (state.marks[k][side] == null ? null : tidy(state.marks[k][side] * scale));
        const set = (value) => (state.marks[k][side] = value == null ? null : tidy(value / scale));
        const inputs = dial(
          `${metric.name} ${SIDES[side]}`,
          range,
          metric.probability ? { min: 0, max: 100 } : {},
          get,
          set,
        );
        const title = el("span", { title: metric.meaning }, breakable(metric.name), `, ${SIDES[side]}`);
        const whole = el("div", { class: "dial" }, title, el("div", {}, inputs, el("span", {}, metric.unit)));
        return follows(whole, () => whole.classList.toggle("moved", state.marks[k][side] !== metric[side]));
      });
    }

    const several = study.models.length > 1;
    const roomy = matchMedia("(min-width: 1100px)").matches;
    const choose = () =>
      attempt(() =>
        Object.assign(
          state,
          pick.value === "" ? { alone: null } : { alone: Number(pick.value), model: Number(pick.value) },
        ),
      );
    const options = study.models.map(({ name }, m) =>
      follows(
        el("option", { value: m }, `${name} alone`),
        (option) => (option.hidden = option.disabled = !state.models[m]),
      ),
    );
    const pick = el("select", { onchange: choose }, el("option", { value: "" }, "The models as weighted"), options);
    follows(pick, () => (pick.value = state.alone ?? ""));
    const marked = study.metrics
      .map((metric, k) => [MSE.marksOf(metric).length, markDials(metric, k)])
      .sort((a, b) => Boolean(b[0]) - Boolean(a[0]));
    const button = (words, change) => el("button", { type: "button", onclick: () => attempt(change) }, words);
    const passers = () => state.procedures.splice(0, Infinity, ...passing());
    node.replaceChildren(
      el("p", { id: "refusal", class: "warning", role: "alert", hidden: true }),
      several ? el("label", { class: "pick" }, "Score on", pick) : "",
      group(
        `Procedures (${exact(study.procedures.length)})`,
        roomy && study.procedures.length <= 10,
        study.procedures.map((procedure, p) => tick("procedures", p, named(procedure))),
        study.procedures.length > 1 && [
          button("All", () => state.procedures.fill(true)),
          button("Those that pass", passers),
        ],
      ),
      several
        ? group(
            "Models and weights",
            false,
            el("p", { class: "small" }, "A model with twice the weight counts twice as much."),
            study.models.map(weightDial),
          )
        : "",
      group(
        "Pass marks",
        false,
        el("p", { class: "small" }, "Move a mark, add one, or clear its box to drop it."),
        marked.map(([, dials]) => dials),
      ),
      group("Contents", roomy, el("nav", { "aria-label": "Contents" }, links)),
      button("Reset", () => Object.assign(state, freshState(study))),
      el("button", { type: "button", onclick: () => print() }, "Print"),
    );
    return (typing) => updates.forEach((update) => update(typing));
  }

  /** If a model has just been hidden, turn to one that is still shown. */
  function leaveHiddenModels(state, before) {
    const first = state.models.indexOf(true);
    if (first < 0 || state.models.join() === before.models.join()) return;
    if (!state.models[state.model]) state.model = first;
    if (!state.models[state.alone]) state.alone = setWeights(state).some((weight) => weight > 0) ? null : first;
  }

  /** Why a state cannot be shown; empty if it can. */
  function faultOf(state) {
    if (!state.procedures.includes(true)) return "That would leave no procedure to show.";
    if (!state.models.includes(true)) return "That would leave no model to show.";
    if (!weightsInForce(state).some((weight) => weight > 0)) return "That would leave no model with any weight.";
    const crossed = state.marks.some(
      ({ at_least, at_most }) => at_least != null && at_most != null && at_least > at_most,
    );
    return crossed ? "A lower pass mark cannot be above the upper one." : "";
  }

  Object.assign(MSE, {
    studyWeights,
    freshState,
    weightsInForce,
    metricsInForce,
    controls,
    leaveHiddenModels,
    faultOf,
  });
})();
