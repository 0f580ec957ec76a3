// How a procedure looks. A procedure is {name, position}, and its position alone sets its colour, marker and line.
(() => {
  const { el, breakable } = MSE;
  const { colours, markers } = MSE.palette;
  const DASHES = ["solid", "dash", "dot", "dashdot"];
  const OUTLINES = {
    circle: "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0",
    square: "M-4.5-4.5h9v9h-9z",
    diamond: "M0-6L6 0L0 6L-6 0z",
    "triangle-up": "M0-5.5L6 4.5H-6z",
    "triangle-down": "M0 5.5L6-4.5H-6z",
    cross: "M-2-6h4v4h4v4h-4v4h-4v-4h-4v-4h4z",
    x: "M0-2.8L2.8-5.6L5.6-2.8L2.8 0L5.6 2.8L2.8 5.6L0 2.8L-2.8 5.6L-5.6 2.8L-2.8 0L-5.6-2.8L-2.8-5.6z",
    star: "M0-6L1.6-1.8H6L2.5 1L3.8 5.4L0 2.8L-3.8 5.4L-2.5 1L-6-1.8H-1.6z",
  };

  const look = (position) => ({
    colour: colours[position % colours.length],
    marker: markers[position % markers.length],
    dash: DASHES[Math.floor(position / colours.length) % DASHES.length],
  });

  /** A colour such as "#0072B2", seen through. */
  const faded = (colour, alpha) => `rgba(${[1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16))},${alpha})`;

  function icon(box, attributes) {
    const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [key, value] of Object.entries(attributes)) path.setAttribute(key, value);
    svg.setAttribute("viewBox", box);
    svg.setAttribute("aria-hidden", "true");
    svg.append(path);
    return svg;
  }

  /** A procedure's marker and name. */
  function named({ name, position }) {
    const { colour, marker } = look(position);
    const symbol = icon("-6.5 -6.5 13 13", { d: OUTLINES[marker], fill: colour });
    return el("span", { class: "named" }, symbol, el("span", {}, breakable(name)));
  }

  /** An entry of a key: a line whose `dash` is a list of lengths such as "6,4". */
  function keyLine(label, colour, dash = "", width = 2) {
    const line = icon("0 -6 36 12", { d: "M0 0H36", stroke: colour, "stroke-width": width, "stroke-dasharray": dash });
    return el("span", { class: "named line" }, line, el("span", {}, label));
  }

  const keyPatch = (label, colour) => keyLine(label, colour, "", 12);

  Object.assign(MSE, { look, faded, named, keyLine, keyPatch });
})();
