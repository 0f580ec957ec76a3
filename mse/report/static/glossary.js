// The field's terms, explained under whatever uses them.
(() => {
  const TERMS = [
    [/spawning biomass/i, "Spawning biomass", "the weight of the fish that are old enough to breed"],
    [/\bMSY\b/, "MSY", "maximum sustainable yield, the largest catch that could be taken year after year"],
    [/\b(SS)?BMSY\b/, "BMSY", "the spawning biomass that gives the largest sustainable catch"],
    [/\b(SS)?B0\b/, "B0", "the spawning biomass with no fishing"],
    [/dynamic B0/, "Dynamic B0", "what the spawning biomass would be in that year, had there never been fishing"],
    [/\bF\b/, "F", "the fishing rate, which is how fast fishing removes fish of the most caught age"],
    [/\bFMSY\b/, "FMSY", "the fishing rate that gives the largest sustainable catch"],
    [
      /\bF[1-9]\d\b/,
      "F40 and the like",
      "the fishing rate that leaves that percentage of a young fish's unfished spawning",
    ],
    [
      /\bF0\.?1\b|\bFMAX\b/,
      "FMAX and F0.1",
      "the fishing rate that gets most catch from each young fish, and a more cautious one",
    ],
    [/\bTAC\b/, "TAC", "total allowable catch"],
    [/\brecruit/i, "Recruits", "the young fish that join the stock each year"],
    [/\bmedian\b/i, "Median", "the middle value, with half of the futures above it and half below"],
    [/reference set/i, "Reference set", "the models thought most plausible, scored together"],
    [/robustness trial/i, "Robustness trial", "a less likely model, tried to see what could go wrong"],
    [/\bassessment/i, "Assessment", "an estimate of the stock, made from catches and surveys"],
    [/\bfallback/i, "Fallback", "what a procedure does when it cannot give advice, such as keeping last year's TAC"],
    [/standard error/i, "Standard error", "how far a score typically lies from what endless replicates would give"],
  ];

  /** The terms that a text uses, each with its meaning. */
  const glossary = (text) =>
    TERMS.filter(([pattern]) => pattern.test(text)).map(([, term, meaning]) =>
      MSE.el("span", {}, MSE.el("dfn", {}, term), `: ${meaning}. `),
    );

  Object.assign(MSE, { glossary });
})();
