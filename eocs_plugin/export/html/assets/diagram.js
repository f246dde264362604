// The diagram. It draws only what is in view, and details only where there is room for them.

const COLOURS = { relay: "#1558d6", fault: "#f59e0b", outage: "#d92332", feeds: "#0e9f58", ink: "#1b2533" };
const LEVEL_COLOURS = ["#6c7f9c", "#7fb5c4", "#b7a3d4", "#c9b79c", "#b4bcc8"];
const ZONE_COLOURS = ["#2a7ab0", "#e07b1a", "#2f9e55", "#8d5bbd", "#c2497f", "#1aa5a5", "#96702b", "#7f9c1f"];
const SEVERITY_COLOURS = ["#8ea6cf", "#aab2bf", "#e9b44c", "#d9636d"];
// Details appear once a typical branch is this many pixels long, and few enough buses are in view.
const SYMBOLS_FROM_PX = 16;
const FULL_SIZE_FROM_PX = 48;
const MOST_SYMBOLS = 600;
const WHOLE_UP_TO_BUSES = 60;
const MOST_LABELLED = 10;
const MOST_STRETCH = 1.6;
const LEGEND_PX = 34;

const between = (a, b, share) => a.map((value, axis) => value + share * (b[axis] - value));
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** The point at this share of a branch's length, counted from `bus`. */
function along(element, share, bus) {
  const path = bus && data.buses[element.buses[0]].id !== bus ? [...element.path].reverse() : element.path;
  if (bus && element.buses.length === 3) return between(buses.get(bus).at, path[1], 2 * share);
  if (element.buses.length !== 2) return path[1] ?? path[0];
  const lengths = path.slice(1).map((point, i) => distance(path[i], point));
  let left = share * lengths.reduce((a, b) => a + b);
  for (const [i, length] of lengths.entries()) {
    if (left < length) return between(path[i], path[i + 1], left / length);
    left -= length;
  }
  return path.at(-1);
}

/** The box around some points, as a centre and a size. */
function around(points, least, margin) {
  const ends = [0, 1].map((axis) =>
    points.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]),
  );
  return {
    centre: ends.map(([low, high]) => (low + high) / 2),
    size: ends.map(([low, high]) => Math.max(high - low, least) * margin),
  };
}

/** The ranges of both axes that show a box in so many pixels, widened by `stretch`. */
function ranges({ centre, size }, [width, height], stretch) {
  const room = [width / stretch, height];
  const scale = Math.max(size[0] / room[0], size[1] / room[1]);
  return centre.map((middle, axis) => [-0.5, 0.5].map((side) => middle + side * scale * room[axis]));
}

/** Give each bus its tooltip, and the side for its label that is furthest from its branches. */
function describeBuses() {
  const sides = ["middle right", "top right", "top center", "top left", "middle left", "bottom left", "bottom center", "bottom right"];
  const attached = data.buses.map(() => []);
  for (const element of data.elements) for (const bus of element.buses) attached[bus].push(element);
  for (const [i, bus] of data.buses.entries()) {
    const neighbours = attached[i].flatMap((element) => element.buses).filter((other) => other !== i);
    const angles = neighbours.map((other) => Math.atan2(data.buses[other].at[1] - bus.at[1], data.buses[other].at[0] - bus.at[0]));
    const crowding = sides.map((_, side) => Math.max(...angles.map((angle) => Math.cos(angle - (side * Math.PI) / 4))));
    const units = attached[i].filter((element) => element.on && element.buses.length === 1);
    bus.side = sides[crowding.indexOf(Math.min(...crowding))];
    bus.hover = [`Bus ${named(bus)}`, `${bus.kv} kV`, ...units.slice(0, 5).map((unit) => unit.label)].join(", ");
    bus.hasUnits = units.length > 0;
  }
}

/** Those of these buses that have room for a label. The first have the first choice. */
function withRoom(items, toPixels) {
  const boxes = [];
  return items.filter(({ at, label, side }) => {
    const [[x, y], half] = [toPixels(at), 3.2 * label.length];
    const towards = (plus, minus) => side.includes(plus) - side.includes(minus);
    const box = [x + towards("right", "left") * (half + 6), y + towards("top", "bottom") * 11, half];
    if (boxes.some((other) => Math.abs(box[0] - other[0]) < half + other[2] + 2 && Math.abs(box[1] - other[1]) < 12)) return false;
    boxes.push(box);
    return true;
  });
}

function strokes(name, branches, line) {
  const points = branches.flatMap((branch) => [...branch.path, [null, null]]);
  const [x, y] = [0, 1].map((axis) => points.map((point) => point[axis]));
  return { name, x, y, line, mode: "lines", hoverinfo: "skip", meta: branches.map((branch) => branch.id) };
}

const outlined = (symbol, size, color, edge) => ({ symbol, size, color, line: { color: edge, width: 1.3 } });

function dots(name, items, marker, more) {
  const [x, y] = [0, 1].map((axis) => items.map((item) => item.at[axis]));
  const hovertext = items.map((item) => plain(item.hover ?? named(item)));
  return { name, x, y, marker, hovertext, mode: "markers", hoverinfo: "text", meta: items.map((item) => item.id), ...more };
}

/** The branches that each colour is for. Zones that meet at a bus get different ones, while there are enough. */
function zoneColours() {
  const coloured = ZONE_COLOURS.map(() => []);
  const [done, atBus] = [new Set(), data.buses.map(() => new Set())];
  let turn = 0;
  for (const relay of relays) {
    const zone = (relay.zone ?? []).filter((id) => !done.has(id)).map((id) => elements.get(id));
    if (!zone.length) continue;
    const ends = zone.flatMap((element) => element.buses);
    const choices = ZONE_COLOURS.map((_, i) => (turn + i) % ZONE_COLOURS.length);
    const colour = choices.find((each) => ends.every((bus) => !atBus[bus].has(each))) ?? choices[0];
    for (const bus of ends) atBus[bus].add(colour);
    for (const element of zone) done.add(element.id);
    coloured[colour].push(...zone);
    turn = colour + 1;
  }
  return coloured.filter((branches) => branches.length);
}

/** What the frame must hold. Dead buses stay outside it. */
function livePoints() {
  const branches = data.elements.filter((element) => element.on && element.buses.every((bus) => data.buses[bus].live));
  return [...data.buses.filter((bus) => bus.live).map((bus) => bus.at), ...branches.flatMap((branch) => branch.path)];
}

class Diagram {
  #whole = around(livePoints(), 2, 1.12);
  #view = this.#whole;
  #marks = null;
  #pixels = null;
  #scale = [1, 1]; // pixels for a unit of x and of y

  constructor(choose) {
    for (const element of data.elements) element.at = along(element, 0.5);
    for (const relay of relays) {
      relay.at = along(elements.get(relay.line), 0.24, relay.bus);
      relay.hover = `Relay ${relay.label}: ${SEVERITIES[relay.severity]}`;
    }
    for (const device of data.devices) {
      device.at = along(elements.get(device.line), 0.24, device.bus);
      device.id = terminalLabel(device.line, device.bus);
    }
    describeBuses();
    this.branches = data.elements.filter((element) => element.path.length > 1);
    this.levels = this.#levels();
    this.zones = zoneColours();
    this.#draw();
    $("diagram").on("plotly_click", ({ points: [point] }) => {
      if (point.data.name.startsWith("Relay")) choose(relayById.get(point.data.meta[point.pointNumber]));
    });
    $("diagram").on("plotly_relayout", () => this.#moved());
    $("diagram").on("plotly_doubleclick", () => this.#look(this.#whole));
    $("whole").onclick = () => this.#look(this.#whole);
    $("zoom-in").onclick = () => this.#zoom(1 / 1.6);
    $("zoom-out").onclick = () => this.#zoom(1.6);
    new ResizeObserver(() => this.#draw()).observe($("canvas"));
  }

  /** Mark a relay with a fault, outages, closed ties and feeding units; or, given null, nothing. */
  mark(marks) {
    this.#marks = marks;
    if (!marks) return this.#look(this.#whole);
    const { relay, bus, line, position } = marks;
    marks.faultAt = line === null ? buses.get(bus)?.at : along(elements.get(line), position, bus);
    const ids = [relay.line, ...(relay.zone ?? []), ...marks.outages, ...marks.closed, ...marks.feeding];
    const box = around([marks.faultAt ?? relay.at, ...ids.flatMap((id) => elements.get(id).path)], 3, 1.35);
    const fits = data.buses.length <= WHOLE_UP_TO_BUSES || box.size[1] > this.#whole.size[1];
    this.#look(fits ? this.#whole : box);
  }

  /** Draw at this size, for paper; or, given null, at the screen's. */
  resize(pixels) {
    this.#pixels = pixels;
    this.#draw();
  }

  /** The branches in service, by the voltages that have most of them, from the highest down. */
  #levels() {
    const kv = (branch) => Math.min(...branch.buses.map((bus) => data.buses[bus].kv));
    const working = this.branches.filter((branch) => branch.on);
    const counts = new Map();
    for (const branch of working) counts.set(kv(branch), (counts.get(kv(branch)) ?? 0) + 1);
    const common = [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a));
    const own = common.slice(0, LEVEL_COLOURS.length - 1).sort((a, b) => b - a);
    const levels = own.map((level) => [`${+level.toPrecision(4)} kV`, working.filter((b) => kv(b) === level)]);
    return [...levels, ["Other voltages", working.filter((branch) => !own.includes(kv(branch)))]];
  }

  #look(view) {
    this.#view = view;
    this.#draw();
  }

  #zoom(factor) {
    this.#look({ centre: this.#view.centre, size: this.#view.size.map((size) => size * factor) });
  }

  #moved() {
    const { xaxis, yaxis } = $("diagram").layout;
    this.#look(around([0, 1].map((end) => [xaxis.range[end], yaxis.range[end]]), 0, 1));
  }

  #draw() {
    const [width, height] = this.#pixels ?? [$("canvas").clientWidth, $("canvas").clientHeight];
    const legendPx = LEGEND_PX * (width < 500 ? 3 : width < 1000 ? 1.7 : 1);
    const room = [Math.max(width, 10), Math.max(height - legendPx, 10)];
    const { size } = this.#whole;
    const stretch = Math.min(Math.max(room[0] / room[1] / (size[0] / size[1]), 1), MOST_STRETCH);
    const [x, y] = ranges(this.#view, room, stretch);
    this.#scale = [room[0] / (x[1] - x[0]), room[1] / (y[1] - y[0])];
    const layout = {
      width, height, font: FONT, dragmode: "pan", hovermode: "closest", hoverdistance: 12,
      margin: { l: 0, r: 0, t: 0, b: legendPx, autoexpand: false },
      xaxis: { visible: false, range: [...x] },
      yaxis: { visible: false, range: [...y] },
      hoverlabel: { bgcolor: COLOURS.ink, bordercolor: COLOURS.ink, font: { color: "white" } },
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 0, yanchor: "top", itemclick: false, itemdoubleclick: false, font: { size: 11 } },
      annotations: this.#marks ? this.#captions(x, y) : [],
    };
    const traces = [...this.#grid(x, y), ...(this.#marks ? this.#marked() : [])];
    const config = { displayModeBar: false, scrollZoom: true, doubleClick: false, showTips: false };
    Plotly.react($("diagram"), traces.filter((trace) => trace.x.length), layout, config);
    this.#overview(x, y);
  }

  #grid(x, y) {
    const inView = (items) => items.filter(({ at }) => at && at[0] > x[0] && at[0] < x[1] && at[1] > y[0] && at[1] < y[1]);
    const crosses = (path, [low, high], axis) =>
      path.some((p) => p[axis] > 1.5 * low - 0.5 * high) && path.some((p) => p[axis] < 1.5 * high - 0.5 * low);
    const near = (branches) => branches.filter(({ path }) => crosses(path, x, 0) && crosses(path, y, 1));
    const [count, branchPx] = [inView(data.buses).length, Math.sqrt(this.#scale[0] * this.#scale[1])];
    const roomy = count <= WHOLE_UP_TO_BUSES || (count <= MOST_SYMBOLS && branchPx >= SYMBOLS_FROM_PX);
    const close = count <= WHOLE_UP_TO_BUSES || (roomy && branchPx >= FULL_SIZE_FROM_PX);
    const hasRelays = roomy || inView(relays).length <= WHOLE_UP_TO_BUSES;
    $("hint").textContent = hasRelays ? "Click a square to choose its relay" : "Zoom in to choose a relay";
    const width = close ? 1.6 : roomy ? 1.2 : 0.7;
    const lines = [
      ...this.levels.map(([name, branches], i) => ({
        ...strokes(name, near(branches), { color: LEVEL_COLOURS[i], width: i ? width : 1.2 * width }),
        legendrank: i + 1,
      })).reverse(),
      ...this.zones.map((branches, i) => ({
        ...strokes("Zones, one colour each", near(branches), { color: ZONE_COLOURS[i], width: 1.8 * width }),
        showlegend: i === 0,
      })),
      strokes("Out of service", near(this.branches.filter((b) => !b.on)), { color: "#aab2bf", width, dash: "dot" }),
    ];
    // Around a chosen relay, a crowded grid steps back.
    const opacity = this.#marks && count > WHOLE_UP_TO_BUSES ? 0.62 : 1;
    const symbols = roomy ? this.#symbols(inView, close) : hasRelays ? this.#devices(inView, 0.9) : [];
    return [...lines, ...symbols].map((trace) => ({ opacity, ...trace }));
  }

  #toPixels = (point) => point.map((value, axis) => value * this.#scale[axis]);

  #symbols(inView, close) {
    const scale = close ? 1 : 0.7;
    const units = (...kinds) => inView(data.elements.filter((e) => e.on && kinds.includes(e.kind)));
    const { centre } = this.#view;
    const seen = inView(data.buses).sort((a, b) => distance(a.at, centre) - distance(b.at, centre));
    const feeding = new Set(this.#marks?.feeding.map((id) => data.buses[elements.get(id).buses[0]]));
    const labelled = withRoom(seen.filter((bus) => !feeding.has(bus)), this.#toPixels);
    const clearance = (bus) => (bus.at === this.#marks?.faultAt ? 20 : (bus.hasUnits ? 13 : 7) * scale);
    const labels = {
      mode: "markers+text", text: labelled.map((bus) => plain(bus.label)), textposition: labelled.map((bus) => bus.side),
      textfont: { size: close ? 11 : 9.5 }, showlegend: false, hoverinfo: "skip",
    };
    return [
      dots("Transformer", units("transformer"), outlined("circle", 7 * scale, "white", "#7b8799")),
      dots("Source", units("machine", "feeder"), outlined("circle", 13 * scale, "white", "#45536a"), { hoverinfo: "skip" }),
      dots("Renewable", units("renewable"), outlined("diamond", 12 * scale, "#e3f6ec", "#4fae7f"), { hoverinfo: "skip" }),
      dots("Bus", seen, { size: 6 * scale, color: "#334155" }, { showlegend: false }),
      ...this.#devices(inView, scale),
      // Its markers are never seen, but they keep each label clear of the bus's symbol.
      dots("Label", labelled, { size: labelled.map(clearance), opacity: 0 }, labels),
    ];
  }

  /** The relays in the colours of their verdicts, and the devices that are not ours to set. */
  #devices(inView, scale) {
    const fixed = (kind) => inView(data.devices).filter((device) => device.kind === kind);
    const square = (color) =>
      this.zones.length ? outlined("square", 10 * scale, color, COLOURS.ink) : { symbol: "square", size: 5.5 * scale, color };
    return [
      dots("Fuse", fixed("fuse"), outlined("hourglass", 11 * scale, "white", COLOURS.ink)),
      dots("Fixed relay", fixed("relay"), outlined("square", 10 * scale, "white", COLOURS.ink)),
      ...SEVERITY_COLOURS.map((color, severity) =>
        dots(`Relay: ${SEVERITIES[severity]}`, inView(relays).filter((relay) => relay.severity === severity), square(color))),
    ];
  }

  #marked() {
    const { relay, faultAt, outages, closed, feeding } = this.#marks;
    const [out, ties, feeds] = [outages, closed, feeding].map((ids) => ids.map((id) => elements.get(id)));
    const marker = (symbol, size, color) => ({ symbol, size, color, opacity: 1, line: { color: "white", width: 1.2 } });
    const quiet = { showlegend: false, hoverinfo: "skip" };
    return [
      { ...strokes("Outage line", out, { color: COLOURS.outage, width: 3.5, dash: "6px,3px" }), ...quiet },
      { ...strokes("Closed tie", ties, { color: COLOURS.feeds, width: 3.5 }), ...quiet },
      { ...strokes("Protected line", (relay.zone ?? [relay.line]).map((id) => elements.get(id)), { color: COLOURS.relay, width: 4 }), ...quiet },
      dots("Feeds", feeds, marker("diamond", feeds.length > MOST_LABELLED ? 8 : 16, COLOURS.feeds)),
      dots("Feeds label", feeds.length > MOST_LABELLED ? [] : feeds, { size: 14, opacity: 0 }, {
        ...quiet, mode: "markers+text", text: feeds.map((unit) => plain(unit.label)),
        textposition: "bottom center", textfont: { color: "#0b7d45", weight: "bold" },
      }),
      dots("Outage", out, marker("x", 14, COLOURS.outage)),
      dots("Chosen relay", [relay], marker("square", 13, COLOURS.relay), quiet),
      dots("Fault", faultAt ? [{ at: faultAt, id: "Fault" }] : [], marker("star", 21, COLOURS.fault), { hoverinfo: "skip" }),
    ];
  }

  /** A caption for each mark, on the side where it is furthest from the other marks and captions. */
  #captions(x, y) {
    const { relay, faultAt, outages, closed, feeding } = this.#marks;
    const captions = [
      [relay.at, `Relay ${relay.label}`, COLOURS.relay],
      ...(faultAt ? [[faultAt, "Fault", "#b45309"]] : []),
      ...outages.map((id) => [elements.get(id).at, `${elements.get(id).label} out`, COLOURS.outage]),
      ...closed.map((id) => [elements.get(id).at, `${elements.get(id).label} closed`, COLOURS.feeds]),
    ];
    const marked = [relay.line, ...outages, ...feeding].flatMap((id) => elements.get(id).path);
    const taken = [...captions.map(([at]) => at), ...marked].map(this.#toPixels);
    const [low, high] = [0, 1].map((end) => this.#toPixels([x[end], y[end]]));
    return captions.map(([at, text, colour]) => {
      const [from, half] = [this.#toPixels(at), 3.5 * text.length];
      const crowding = ([right, up]) => {
        const spot = [from[0] + right, from[1] + up];
        if ([half, 12].some((reach, axis) => spot[axis] - reach < low[axis] || spot[axis] + reach > high[axis])) return Infinity;
        const gap = (other) => Math.hypot(Math.max(Math.abs(spot[0] - other[0]) - half, 0), spot[1] - other[1]);
        return taken.reduce((sum, other) => sum + (gap(other) + 1) ** -3, 0);
      };
      const offsets = [-1, 0, 1].flatMap((right) => [1, 0, -1].map((up) => [right * (half + (up ? 14 : 30)), up * 36]));
      const [right, up] = offsets.reduce((best, each) => (crowding(each) < crowding(best) ? each : best));
      taken.push(...[-half, 0, half].map((shift) => [from[0] + right + shift, from[1] + up]));
      return {
        x: at[0], y: at[1], ax: right, ay: -up,
        text: plain(text), font: { color: "white" }, bgcolor: colour, borderpad: 3,
        arrowcolor: colour, arrowwidth: 1, arrowhead: 0, standoff: 7,
      };
    });
  }

  /** The whole grid in a corner, with the part in view framed. */
  #overview(x, y) {
    const { size } = this.#whole;
    const [width, height] = [170, 115];
    $("overview").hidden = x[1] - x[0] > 0.6 * size[0] && y[1] - y[0] > 0.6 * size[1];
    if ($("overview").hidden) return;
    const frame = { type: "rect", x0: x[0], x1: x[1], y0: y[0], y1: y[1] };
    const shapes = [{ ...frame, line: { color: COLOURS.relay, width: 1.5 }, fillcolor: "rgba(21,88,214,0.12)" }];
    if ($("overview").layout) return void Plotly.relayout($("overview"), { shapes });
    const [xaxis, yaxis] = ranges(this.#whole, [width, height], 1).map((range) => ({ visible: false, range }));
    const layout = { width, height, xaxis, yaxis, shapes, margin: { l: 0, r: 0, t: 0, b: 0 } };
    Plotly.newPlot($("overview"), [strokes("", this.branches, { color: "#8794a8", width: this.branches.length > 1000 ? 0.4 : 0.8 })], layout, { staticPlot: true });
  }
}
