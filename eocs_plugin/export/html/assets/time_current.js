// A relay's time-current curve with those of its backups, on log-log axes.

const PLOT = { width: 440, height: 330, left: 44, right: 10, top: 8, bottom: 36 };
const SECONDS = [0.01, 100];
const OWN_COLOUR = "#16202e";
const BACKUP_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#a4519b", "#b8860b", "#56b4e9"];

/** Like `h`, for SVG. */
function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(3).filter(Boolean));
  return element;
}

const within = (value, [low, high]) => Math.min(Math.max(value, low), high);
const logScale = ([low, high], from, to) => (value) =>
  from + ((to - from) * Math.log(within(value, [low, high]) / low)) / Math.log(high / low);
const pointsOf = (curve) => pool[curve].flatMap((ka, i, all) => (i % 2 ? [] : [[ka, all[i + 1]]]));

/** The values 1 to 9 of each decade. */
function gridValues([low, high]) {
  const values = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
    for (let digit = 1; digit <= 9; digit++) values.push({ digit, value: Number(`${digit}e${power}`) });
  }
  return values.filter(({ value }) => value >= low && value <= high);
}

function axesView(x, y, kiloamperes) {
  const [left, right, top, bottom] = [x(0), x(Infinity), y(Infinity), y(0)];
  const rule = (digit, x1, y1, x2, y2) => svg("line", { x1, y1, x2, y2, class: digit === 1 ? "major" : "minor" });
  return [
    gridValues(kiloamperes).map(({ digit, value }) => [
      rule(digit, x(value), top, x(value), bottom),
      [1, 2, 5].includes(digit) && svg("text", { x: x(value), y: bottom + 14, "text-anchor": "middle" }, String(value)),
    ]),
    gridValues(SECONDS).map(({ digit, value }) => [
      rule(digit, left, y(value), right, y(value)),
      digit === 1 && svg("text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, String(value)),
    ]),
    svg("text", { x: (left + right) / 2, y: bottom + 31, "text-anchor": "middle" }, "Current in each relay, kA"),
    svg("text", { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, "Time, s"),
  ];
}

const marginText = ({ backupAt, margin }) =>
  !backupAt ? "never picks up" : margin === null ? "trips, and this relay does not" : `${margin.toFixed(2)} s`;

/** The two currents of the condition with the least margin, and the time between them. */
function marksView(backup, x, y, isClosest) {
  const [[backupKa, backupS], [primaryKa, primaryS]] = [backup.backupAt, backup.primaryAt];
  const [bx, by, px, py] = [x(backupKa), y(backupS), x(primaryKa), y(primaryS ?? Infinity)];
  return svg("g", { class: "marks", color: backup.colour },
    svg("path", { d: `M${px} ${py}H${bx}`, "stroke-dasharray": "3 3" }),
    svg("path", { d: `M${bx} ${py}V${by}`, "stroke-width": 2.5 }),
    svg("circle", { cx: bx, cy: by, r: 3.5, fill: "currentColor" }),
    primaryS !== null && svg("circle", { cx: px, cy: py, r: 3.5, fill: "white" }),
    isClosest && backup.margin !== null && svg("text", { x: bx + 7, y: Math.min(by, py) - 5 }, marginText(backup)),
  );
}

function timeCurrentView(relay, { function: measure, curve, backups: all }) {
  const backups = all.slice(0, BACKUP_COLOURS.length).map((each, i) => ({ ...each, colour: BACKUP_COLOURS[i] }));
  const curves = [...backups, { curve, colour: OWN_COLOUR }].map((each) => ({ ...each, points: pointsOf(each.curve) }));
  const marked = backups.filter((each) => each.backupAt);
  const currents = [
    ...curves.flatMap(({ points }) => points.slice(0, -1).map(([ka]) => ka)),
    ...marked.flatMap((each) => [each.backupAt[0], each.primaryAt[0]]),
  ].filter((ka) => ka > 0.001 && ka < 1000);
  const kiloamperes = [Math.min(...currents) / 1.4, Math.max(...currents) * 1.4];
  const x = logScale(kiloamperes, PLOT.left, PLOT.width - PLOT.right);
  const y = logScale(SECONDS, PLOT.height - PLOT.bottom, PLOT.top);
  const curveView = ({ points, colour }) => points.length > 0 && svg("polyline", {
    stroke: colour, points: [[points[0][0], Infinity], ...points].map(([ka, s]) => `${x(ka)},${y(s)}`).join(" "),
  });
  const name = `${measure === "earth" ? "Earth" : "Phase"} curves`;
  const entry = (colour, ...text) => h("li", {}, svg("svg", { viewBox: "0 0 16 8" }, svg("path", { d: "M0 4H16", stroke: colour })), ...text);
  return h("figure", { className: "time-current" },
    h("h3", {}, name),
    svg("svg", { viewBox: `0 0 ${PLOT.width} ${PLOT.height}`, role: "img", "aria-label": `${name} of ${relay.label} and its backups` },
      axesView(x, y, kiloamperes), curves.map(curveView), marked.map((each, i) => marksView(each, x, y, i === 0)).reverse(),
    ),
    h("ul", {},
      entry(OWN_COLOUR, relay.label),
      backups.map((each) => entry(each.colour, `${relayById.get(each.id)?.label ?? each.id}: `,
        h("span", { className: each.held === false ? "outage" : "" }, marginText(each)))),
      all.length > backups.length && h("li", {}, `and ${all.length - backups.length} with larger margins`),
    ),
  );
}

const timeCurrentViews = (relay) => (relay.timeCurrent ?? []).map((each) => timeCurrentView(relay, each));
