// The report page: it reads its contents, holds the reader's choices, and draws again whatever they change.
(async () => {
  const { el, exact, passMark } = MSE;
  const byId = (id) => document.getElementById(id);

  const packed = Uint8Array.from(atob(byId("contents").textContent), (character) => character.charCodeAt(0));
  const study = await new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  const state = { ...MSE.freshState(study), stock: 0 };
  study.moved.forEach((marks, k) => marks && (state.marks[k] = marks));

  let weighed = {};
  function scoresInForce() {
    const weights = MSE.weightsInForce(state);
    if (weighed.key !== weights.join()) weighed = { key: weights.join(), ...MSE.scoresUnder(study, weights) };
    return weighed;
  }

  const judge = (cells, metrics) => cells.map((cell, k) => MSE.judged(cell, metrics[k], study.replicates));

  /** All that the sections draw from. */
  function currentView() {
    const [scores, metrics, weights] = [scoresInForce(), MSE.metricsInForce(study, state), MSE.weightsInForce(state)];
    const procedures = study.procedures.filter((_, p) => state.procedures[p]);
    const cardOf = ({ cells }) => ({
      procedures,
      metrics,
      cells: procedures.map(({ position }) => judge(cells[position], metrics)),
    });
    const used = study.models.filter((_, m) => weights[m] > 0);
    const reweighted = state.alone == null && !MSE.sameShares(weights, MSE.studyWeights(study));
    const basis =
      used.length === 1
        ? `the model ${used[0].name}`
        : `${reweighted ? "the reader's weights" : "the reference set"} (${MSE.sharesInWords(study, weights, 6)})`;
    return {
      ...{
        study,
        reweighted,
        used,
        basis,
        stock: state.stock,
        model: study.models[state.model],
        card: cardOf(scores),
        caveat: scores.caveat,
      },
      distinct: (p, q, k) => scores.distinct(procedures[p].position, procedures[q].position, k),
      models: study.models.filter((_, m) => state.models[m]).map((model) => ({ ...model, card: cardOf(model) })),
    };
  }

  function drawFinding(view) {
    const changes = MSE.changesInWords(view, state);
    byId("changed").hidden = !changes.length;
    byId("changed").textContent = `Changed from the study. ${changes.join(" ")}`;
    const scope = `Scored on ${view.basis}, over ${exact(study.replicates)} replicate${study.replicates > 1 ? "s" : ""}. ${view.caveat}`;
    const node = byId("finding").querySelector(".chart");
    const headline = MSE.finding(node, view.card, view.distinct, {
      scope,
      replicates: study.replicates,
      robustness: MSE.robustnessLines(view),
    });
    const mentioned = new Set([...node.querySelectorAll("em")].map(({ title }) => title));
    const unexplained = view.card.metrics.filter((metric) => mentioned.has(metric.meaning) && !passMark(metric));
    const meanings = unexplained
      .map(({ name, meaning }) => [name.replaceAll("_", " "), meaning])
      .filter(([name, meaning]) => name !== meaning.toLowerCase());
    const terms = el(
      "p",
      { class: "terms small" },
      meanings.map(([name, meaning]) => [el("dfn", {}, name), `: ${meaning}. `]),
    );
    terms.append(...MSE.glossary(node.textContent + terms.textContent));
    node.append(terms);
    if (byId("spoken").textContent !== headline) byId("spoken").textContent = headline;
  }

  /** What a section is of, with a flag if the reader has changed what it rests on. */
  function scopeOf(section, view) {
    const subset = study.charted_replicates < study.replicates && !section.whole;
    const words = {
      scores: `Scored on ${view.basis}. ${view.caveat}`,
      every: "Each model is scored alone.",
      base: `Levels are those of the model ${study.models[0].name}.`,
      model: `In the model ${view.model.name}${subset ? `, from the first ${exact(study.charted_replicates)} of ${exact(study.replicates)} replicates` : ""}.`,
    };
    const flags = [
      section.of === "scores" && view.reweighted && "weights changed",
      (section.of === "scores" || section.marks) && view.card.metrics.some(({ moved }) => moved) && "pass marks moved",
    ];
    const stock = section.byStock && study.stocks.length ? `${study.stocks[view.stock]}. ` : "";
    return [
      stock && el("strong", {}, stock),
      words[section.of],
      ...flags.filter(Boolean).flatMap((flag) => [" ", el("span", { class: "flag" }, flag)]),
    ];
  }

  /** A CSV says what its numbers are of, since it travels without the page. */
  function labelled(section, view, rows) {
    const model = {
      scores: view.used.length === 1 ? view.used[0].name : MSE.sharesInWords(study, MSE.weightsInForce(state)),
      model: view.model.name,
      base: study.models[0].name,
    }[section.of];
    const stock = section.byStock && study.stocks.length ? { stock: study.stocks[view.stock] } : {};
    return rows.map((row) => ({ operating_model: model, ...stock, ...row }));
  }

  /** A list or a tick box for `holder[key]`. */
  function chooser(holder, key, { label, options }) {
    const input = options
      ? el(
          "select",
          {},
          options.map(([value, words]) => el("option", { value }, words)),
        )
      : el("input", { type: "checkbox" });
    input.addEventListener("change", () =>
      attempt(() => (holder[key] = options ? Number(input.value) : input.checked)),
    );
    followers.push(() => (options ? (input.value = holder[key]) : (input.checked = holder[key])));
    if (key === "model")
      followers.push(() =>
        state.models.forEach((shown, m) => (input.options[m].hidden = input.options[m].disabled = !shown)),
      );
    return options ? el("label", {}, label, input) : el("label", {}, input, label);
  }

  function prepare(id, section) {
    const [root, choices, chosen] = [byId(id), section.choices?.(study) ?? {}, {}];
    const names = (list) => list.map((name, i) => [i, name]);
    const live = { ...section, root, chosen, rows: [] };
    for (const [key, { start }] of Object.entries(choices)) chosen[key] = start;
    const save = () => (drawSection(live), MSE.downloadCsv(`${id}.csv`, live.rows));
    live.button = el(
      "button",
      { type: "button", "aria-label": `Download CSV: ${root.querySelector("h2").textContent}`, onclick: save },
      "Download CSV",
    );
    root.querySelector(".tools").append(live.button);
    root
      .querySelector(".tools")
      .prepend(
        section.of === "model" && study.models.length > 1
          ? chooser(state, "model", { label: "Model", options: names(study.models.map(({ name }) => name)) })
          : "",
        section.byStock && study.stocks.length
          ? chooser(state, "stock", { label: "Stock", options: names(study.stocks) })
          : "",
        ...Object.entries(choices).map(([key, choice]) => chooser(chosen, key, choice)),
      );
    return live;
  }

  /** A section is drawn again only if something that it rests on has changed. */
  function keyOf(section) {
    const rests = {
      scores: [MSE.weightsInForce(state), state.alone, state.marks],
      every: state.models,
      model: state.model,
    }[section.of];
    return JSON.stringify([
      rests,
      section.marks && state.marks,
      section.byStock && state.stock,
      state.procedures,
      section.chosen,
      section.root.clientWidth,
    ]);
  }

  function drawSection(section) {
    if (section.key === keyOf(section)) return;
    const part = (name) => section.root.querySelector(`.${name}`);
    section.key = keyOf(section);
    part("scope").replaceChildren(...scopeOf(section, view));
    section.rows = labelled(section, view, section.draw(part("chart"), view, section.chosen));
    section.button.hidden = !section.rows.length;
    const words = [
      part("reading"),
      part("scope"),
      ...part("chart").querySelectorAll(".key > *, .meanings, .label, th small, .panel p, .xtitle, .ytitle"),
    ];
    const lines = (node) => (node.matches("text") && node.childElementCount ? [...node.children] : [node]);
    part("terms").replaceChildren(
      ...MSE.glossary(
        words
          .flatMap(lines)
          .map((node) => node.textContent)
          .join(" "),
      ),
    );
  }

  /** One section at a time, nearest the screen first, so that the page stays quick to answer. */
  let timer;
  function drawSoon() {
    clearTimeout(timer);
    document.body.setAttribute("aria-busy", "true");
    timer = setTimeout(() => {
      const distance = ({ root }) =>
        Math.max(root.getBoundingClientRect().top - innerHeight, -root.getBoundingClientRect().bottom, 0);
      const [next] = sections
        .filter((section) => section.key !== keyOf(section))
        .sort((a, b) => distance(a) - distance(b));
      if (!next) return document.body.setAttribute("aria-busy", "false");
      drawSoon();
      drawSection(next);
    }, 15);
  }

  /** Make a change, unless it leaves nothing to show. `typing` is a box whose text must be left as it is. */
  function attempt(change, typing) {
    const before = structuredClone(state);
    change();
    MSE.leaveHiddenModels(state, before);
    const fault = MSE.faultOf(state);
    if (fault) Object.assign(state, before);
    Object.assign(byId("refusal"), { hidden: !fault, textContent: fault });
    view = currentView();
    followers.forEach((follow) => follow(typing));
    drawFinding(view);
    drawSoon();
  }

  /** Whether each procedure, shown or not, meets every objective. */
  const passing = () =>
    scoresInForce().cells.map((cells) =>
      judge(cells, MSE.metricsInForce(study, state)).every(({ passed }) => passed !== false),
    );

  let view;
  const followers = [];
  const sections = Object.entries(MSE.sections).flatMap(([id, section]) =>
    section.wanted?.(study) === false ? (byId(id).remove(), []) : [prepare(id, section)],
  );
  const link = (id, words) => el("a", { href: `#${id}` }, words);
  const titles = sections.map(({ root }) =>
    link(
      root.id,
      root.querySelector("h2").textContent.replace(/^For the analyst: (.)/, (_, first) => first.toUpperCase()),
    ),
  );
  const aside = document.querySelector("aside");
  followers.push(
    MSE.controls(aside, study, state, { attempt, passing }, [
      link("finding", "The finding"),
      titles,
      link("assumed", "What was assumed"),
    ]),
  );
  byId("plain").remove();
  for (const part of [aside, byId("finding"), byId("charts")]) part.hidden = false;
  attempt(() => {});
  new ResizeObserver(drawSoon).observe(byId("charts"));
  addEventListener("beforeprint", () => {
    document.body.classList.add("paper");
    for (const folded of byId("finding").querySelectorAll("details"))
      folded.open ||= folded.querySelectorAll("li").length <= 30;
    sections.forEach(drawSection);
  });
  addEventListener("afterprint", () => document.body.classList.remove("paper"));
})();
