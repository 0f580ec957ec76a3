// What this browser has chosen, and the wiring between that, the controls and the views.
(async () => {
  const { byId, post, menu, tell, said, labelOf, inWords } = Workshop;
  const { exact, passMark } = MSE;
  const WAITING = {
    warming: "Warming up. This takes a few seconds.",
    compiling: "Compiling the numerical code. This happens once for each part, and takes up to a minute.",
  };
  const tabs = [...document.querySelectorAll('[role="tab"]')];
  const complain = (error) => tell(byId("notice"), inWords(error));

  history.replaceState(null, "", location.pathname); // keeps the token off the projector
  let outline = await post("outline").catch(complain);
  if (!outline) return;

  const fullest = () => outline.procedures.filter(({ pinned }) => !pinned).reduce((a, b) => (b.sliders.length > a.sliders.length ? b : a));
  const chosen = {
    candidate: { procedure: fullest().name, settings: {} },
    truth: { model: outline.models[0], what_ifs: {} },
    ...{ replicates: outline.replicates, stock: outline.stocks[0] ?? null, future: 1, tune: null },
  };
  const pinnedFirst = () => [...outline.procedures].sort((a, b) => b.pinned - a.pinned).map(({ name }) => name);
  const beside = new Set(pinnedFirst().slice(0, 20));
  const goal = {};
  let [answer, view, pair, frame] = [null, "answer", null, 0];

  const besideInOrder = () => pinnedFirst().filter((name) => beside.has(name));
  const origin = () => outline.procedures.find(({ name }) => name === chosen.candidate.procedure);
  const ask = Workshop.follow(() => ({ ...chosen, beside: besideInOrder() }), receive, refused);

  /** Until the first new futures arrive, the old picture stays, faded. */
  function changed() {
    chosen.tune = null;
    answer = null;
    document.body.classList.add("stale");
    document.body.dataset.state = "running";
    showTuning("");
    showWorld();
    showCount(0);
    ask();
  }

  async function refused(message) {
    if (chosen.tune) {
      chosen.tune = null;
      showTuning(message);
      return ask();
    }
    answer = null;
    document.body.classList.add("stale");
    tell(byId("notice"), message);
    const fresh = await post("outline").catch(() => null); // someone may have removed the pin that this started from
    if (fresh && !samePins(fresh.pins)) adopt(fresh);
  }

  const samePins = (pins) => JSON.stringify(pins) === JSON.stringify(outline.pins);

  function receive(latest) {
    const { state, counts, errors, problem, results, tuning } = latest;
    const fault = problem || errors[0];
    answer = latest;
    tell(byId("notice"), fault ? `This cannot be run: ${fault.replace(/^rule: /, "the rule's ")}.` : results ? "" : WAITING[state]);
    if (!samePins(latest.pins)) post("outline").then(adopt, complain);
    if (chosen.tune && tuning) tuned(tuning);
    showCount(answer ? (counts[0] ?? 0) : 0);
    redraw();
  }

  function showCount(count) {
    byId("count").textContent = `${exact(count)} of`;
    byId("progress").value = count / chosen.replicates;
  }

  function showWorld() {
    const { model, what_ifs: values } = chosen.truth;
    const moved = outline.what_ifs.filter(({ path }) => path in values);
    const lines = moved.map((slider) => `${slider.label.toLowerCase()} ${said(slider, values[slider.path])}`);
    if (model === null) lines.unshift(`the reference models together (charts are of ${outline.reference_set[0]})`);
    else if (model !== outline.models[0]) lines.unshift(`the model ${model}`);
    tell(byId("world"), lines.length && `In this world: ${lines.join("; ")}.`);
  }

  function redraw() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(draw);
  }

  function draw() {
    const { classList, dataset } = document.body;
    const results = answer?.results;
    const shown = results && (view !== "future" || results.future);
    classList.toggle("stale", !shown);
    if (!shown) return;
    classList.remove("empty");
    const positions = new Map(outline.procedures.map(({ name, position }) => [name, position]));
    for (const procedure of results.card.procedures) procedure.position = positions.get(procedure.name) ?? Math.max(...positions.values()) + 1;
    const count = answer.counts[0];
    const facts = { count, finished: count === chosen.replicates, unit: outline.unit, ssb_unit: outline.ssb_unit };
    Workshop.showPending(answer);
    if (view === "answer") Workshop.showAnswer(results, facts);
    if (view === "compare") Workshop.showComparison(results, facts);
    if (view === "trade") drawTradeOff(results);
    if (view === "future") Workshop.showFuture(results.future, byId("year").valueAsNumber, outline);
    dataset.state = answer.counts.every((done, i) => done === chosen.replicates || answer.errors[i]) ? "finished" : "running";
  }

  function drawTradeOff({ card, telling_pair: telling }) {
    const shown = pair ?? telling;
    ["across", "up"].forEach((id, axis) => {
      if (document.activeElement === byId(id) && pair) return;
      menu(byId(id), card.metrics.map(({ name }, k) => [k, name]), shown[axis], (k) => {
        pair = (pair ?? shown).with(axis, k);
        redraw();
      });
    });
    MSE.tradeOff(byId("trade-off"), card, ...shown);
  }

  function showTuning(text) {
    tell(byId("tuned"), text);
    byId("tune").textContent = chosen.tune ? "Stop" : "Tune";
    redraw();
  }

  function tuned(tuning) {
    if (!tuning.finished) return showTuning(`Tuning: ${tuning.tried} values tried so far, each on ${exact(chosen.replicates)} futures.`);
    const slider = origin().sliders.find(({ path }) => path === chosen.tune.setting);
    const words = Workshop.tuningInWords(tuning, slider, outline.metrics.find(({ name }) => name === chosen.tune.objective));
    if (!tuning.error) chosen.candidate.settings[slider.path] = tuning.value;
    showSliders();
    changed();
    showTuning(words);
  }

  function showSliders() {
    const { sliders } = origin();
    const objectives = outline.metrics.filter(passMark);
    Workshop.sliders(byId("rule-sliders"), sliders, chosen.candidate.settings, changed);
    Workshop.sliders(byId("world-sliders"), outline.what_ifs, chosen.truth.what_ifs, changed);
    Workshop.showAbout(outline, sliders);
    byId("tune-form").hidden = !sliders.length || !objectives.length;
    const usual = sliders.find(({ path }) => /rule\.(target|f|f_abc|rate|catch|multiplier|base)$/.test(path)) ?? sliders[0];
    if (!sliders.some(({ path }) => path === goal.setting)) goal.setting = usual?.path;
    goal.objective ??= objectives[0]?.name;
    menu(byId("tune-setting"), sliders.map((slider) => [slider.path, labelOf(slider)]), goal.setting, (path) => (goal.setting = path));
    menu(byId("tune-objective"), objectives.map(({ name }) => [name, name]), goal.objective, (name) => (goal.objective = name));
  }

  function startFrom(procedure) {
    chosen.candidate = { procedure, settings: {} };
    showProcedures();
    showSliders();
    changed();
  }

  function showProcedures() {
    const options = outline.procedures.map(({ name, pinned }) => [name, pinned ? `${name} (pinned)` : name]);
    menu(byId("procedure"), options, chosen.candidate.procedure, startFrom);
    Workshop.showChooser(outline, beside, ask, (name) => post("unpin", { name }).then(adopt, complain));
  }

  /** The pins have changed, here or in another browser. This one's sliders stay as they are. */
  function adopt(fresh) {
    const [before, now] = [new Set(outline.pins), new Set(fresh.procedures.map(({ name }) => name))];
    outline = fresh;
    for (const name of beside) if (!now.has(name)) beside.delete(name);
    for (const name of fresh.pins) if (!before.has(name) && now.has(name) && beside.size < fresh.most_beside) beside.add(name);
    if (!origin()) return startFrom(fullest().name);
    showProcedures();
    ask();
  }

  function showView(tab) {
    view = document.body.dataset.view = tab.getAttribute("aria-controls");
    for (const each of tabs) {
      each.setAttribute("aria-selected", each === tab);
      byId(each.getAttribute("aria-controls")).hidden = each !== tab;
    }
    redraw();
  }

  function onSubmit(id, act) {
    byId(id).onsubmit = (event) => {
      event.preventDefault();
      act().catch((error) => showTuning(inWords(error)));
    };
  }

  onSubmit("tune-form", async () => {
    chosen.tune = chosen.tune ? null : { ...goal };
    showTuning(chosen.tune ? "Tuning." : "");
    ask();
  });
  onSubmit("pin-form", async () => {
    const name = byId("pin-name").value.trim();
    if (outline.procedures.some((procedure) => procedure.name === name)) return showTuning(`The name “${name}” is taken. Choose another.`);
    adopt(await post("pin", { name, candidate: chosen.candidate }));
    byId("pin-name").value = "";
    startFrom(name);
    showTuning(`Pinned as “${name}”. It now stands beside the others under Compare.`);
  });
  if (outline.bundled) byId("portable").parentNode.remove();
  byId("export").onclick = async () => {
    const own = outline.procedures.filter(({ name, pinned }) => !pinned && (beside.has(name) || name === chosen.candidate.procedure));
    const request = { procedures: own.map(({ name }) => name), what_ifs: chosen.truth.what_ifs, replicates: chosen.replicates };
    const portable = byId("portable")?.checked ?? false;
    const exported = await post("export", { ...request, portable }).catch(complain);
    if (!exported) return;
    MSE.download("workshop-study.toml", exported.text);
    const unpinned = Object.keys(chosen.candidate.settings).length ? " Your candidate is not in it until you pin it." : "";
    byId("exported").textContent = `${portable ? "Move it beside the study file, and run" : "Run"} it with: mse run workshop-study.toml${unpinned && `.${unpinned}`}`;
  };
  byId("csv").onclick = () => answer?.results && MSE.downloadCsv("workshop-scores.csv", MSE.scoreRows(answer.results.card).map(inThisWorld));
  const inThisWorld = (row) => ({ operating_model: chosen.truth.model ?? "reference set", ...chosen.truth.what_ifs, replicates: answer.counts[0], ...row });

  byId("reset-rule").onclick = () => startFrom(chosen.candidate.procedure);
  byId("reset-world").onclick = () => {
    chosen.truth.what_ifs = {};
    showSliders();
    changed();
  };
  byId("year").max = outline.years - 1;
  byId("year").oninput = redraw;
  byId("back").onclick = () => redraw(byId("year").stepDown());
  byId("forward").onclick = () => redraw(byId("year").stepUp());
  byId("another").onclick = () => {
    chosen.future = (chosen.future % (answer?.counts[0] || 1)) + 1;
    byId("year").value = 0;
    ask();
  };
  for (const tab of tabs) tab.onclick = () => showView(tab);
  addEventListener("resize", redraw);

  const counts = [...new Set([outline.replicates, 50, 100, 200, 500, 1000])].sort((a, b) => a - b);
  menu(byId("replicates"), counts.map((count) => [count, exact(count)]), chosen.replicates, (replicates) => {
    Object.assign(chosen, { replicates, future: Math.min(chosen.future, replicates) });
    changed();
  });
  const together = outline.reference_set.length > 1 ? [[null, "the reference models together"]] : [];
  menu(byId("model"), [...outline.models.map((name) => [name, name]), ...together], chosen.truth.model, (model) => {
    chosen.truth.model = model;
    changed();
  });
  menu(byId("stock"), outline.stocks.map((name) => [name, name]), chosen.stock, (stock) => {
    chosen.stock = stock;
    ask();
  });
  byId("model-choice").hidden = outline.models.length < 2;
  byId("stock-choice").hidden = !outline.stocks.length;
  document.title = byId("title").textContent = outline.name;
  document.body.classList.add("empty");
  showView(tabs[0]);
  startFrom(chosen.candidate.procedure);
})();
