// The candidate beside the study's procedures and the pinned ones; and the view that explains the terms.
(() => {
  const { el, named, exact, passMark } = MSE;
  const { byId, tell, listed, labelOf } = Workshop;

  const few = (names) => listed(names.length > 4 ? [...names.slice(0, 3), `${names.length - 3} more`] : names);

  /** Those that are left out until they have as many futures as the candidate, or for good. */
  function showPending({ names, counts, errors }) {
    const waiting = names.filter((_, i) => counts[i] < counts[0] && !errors[i]);
    const lines = names.flatMap((name, i) => (errors[i] ? [`${name} could not be run: ${errors[i]}.`] : []));
    if (waiting.length) lines.unshift(`Still running in this world: ${few(waiting)}.`);
    for (const node of document.querySelectorAll(".pending")) tell(node, lines.join(" "));
  }

  function showComparison({ card, fallbacks }, { count }) {
    const passing = card.procedures.filter((_, p) => card.cells[p].every(({ passed }) => passed !== false));
    const share = passing.length === card.procedures.length ? "Each" : passing.length || "None";
    const verdict = `${share} of these ${card.procedures.length} ${share > 1 ? "meet" : "meets"} every objective. `;
    const marked = card.metrics.some(passMark);
    byId("comparison").replaceChildren(
      el("b", {}, marked && card.procedures.length > 1 ? verdict : ""),
      `All face the same ${count > 1 ? `${exact(count)} futures` : "future"}. Small figures show the noise${marked ? ", and “?” is too close to call" : ""}.`,
    );
    MSE.scorecard(byId("scorecard"), card);
    const lines = card.procedures.flatMap(({ name }, p) => (fallbacks[p].failed ? [`${name}: ${Workshop.fallbackLine(fallbacks[p])}`] : []));
    byId("all-fallbacks").replaceChildren(...lines.map((line) => el("li", {}, line)));
    byId("all-fallbacks").hidden = !lines.length;
  }

  /** It takes two presses to remove a pin. */
  function remover(name, onRemove) {
    const button = el("button", { class: "quiet", "aria-label": `Remove ${name}` }, "Remove");
    button.onclick = () => (button.textContent === "Remove" ? (button.textContent = "Remove for good?") : onRemove(name));
    button.onblur = () => (button.textContent = "Remove");
    return button;
  }

  /** `beside` is the set of names to compare. */
  function showChooser(outline, beside, onChange, onRemove) {
    function choice(procedure) {
      const { name, pinned, description } = procedure;
      const box = el("input", { type: "checkbox", checked: beside.has(name) });
      box.onchange = () => {
        box.checked &&= beside.size < outline.most_beside;
        beside[box.checked ? "add" : "delete"](name);
        onChange();
      };
      return el("div", {}, el("label", {}, box, named(procedure)), " ", pinned && remover(name, onRemove), el("p", { class: "small" }, description));
    }
    const unusable = ([name, fault]) => el("div", {}, name, " ", remover(name, onRemove), el("p", { class: "warning" }, `Kept, but cannot be used: ${fault}`));
    byId("chooser").replaceChildren(...outline.procedures.map(choice), ...Object.entries(outline.unusable).map(unusable));
  }

  function showAbout(outline, sliders) {
    const terms = (pairs) => pairs.flatMap(([term, meaning]) => [el("dt", {}, term), el("dd", {}, meaning)]);
    const aim = (metric) => (passMark(metric) ? ` The objective is ${passMark(metric)}.` : "");
    const whatIf = "Assumed: a what-if changes the truth in the projection, and not in the history. The manager is not told.";
    tell(byId("description"), outline.description);
    byId("slider-terms").replaceChildren(...terms([...sliders, ...outline.what_ifs].map((slider) => [labelOf(slider), slider.meaning || `The setting ${slider.path}.`])));
    byId("metric-terms").replaceChildren(...terms(outline.metrics.map((metric) => [metric.name, `${metric.meaning}.${aim(metric)}`])));
    byId("caveats").replaceChildren(...[whatIf, ...outline.caveats].map((line) => el("li", {}, line)));
  }

  Object.assign(Workshop, { showPending, showComparison, showChooser, showAbout });
})();
