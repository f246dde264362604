// The settings table. The screen holds one page of it, and paper all of it.

const PAGE_ROWS = 100;
const PAPER_COLUMNS = 10;
const collator = new Intl.Collator("en", { numeric: true });

function relayCell(relay) {
  const [line, bus] = [elements.get(relay.line), buses.get(relay.bus)];
  if (relay.label !== relay.id) return [relay.label, h("small", { className: "id" }, relay.id)];
  return [relay.label, line.name && h("small", {}, `${line.name} at ${bus.name || bus.id}`)];
}

function valueColumn(column, i) {
  const value = (relay) => (column.numeric && relay.cells[i] !== null ? Number(relay.cells[i]) : relay.cells[i]);
  const whole = !column.unit && relays.every((relay) => value(relay) === null || Number.isInteger(value(relay)));
  const text = (v) => (v === null ? "–" : column.numeric ? v.toFixed(whole ? 0 : 3).replace("Infinity", "∞") : String(v));
  return { ...column, value, cell: (relay) => text(value(relay)) };
}

function verdictCell(relay) {
  const names = [...new Set(relay.findings.filter((f) => f.severity === relay.severity).map((f) => f.name))];
  return [badge(relay.severity), " ", names.join(", ")];
}

const tableColumns = [
  { name: "relay", heading: "Relay", value: (relay) => relay.label, cell: relayCell },
  { name: "verdict", heading: "Verdict", value: (relay) => -relay.severity, cell: verdictCell },
  ...columns.map(valueColumn),
];

function tableView(shown, rows, heading) {
  const cell = (column, relay) => h("td", { className: column.numeric ? "number" : "" }, column.cell(relay));
  return h("table", {},
    h("thead", {}, h("tr", {}, shown.map((column) => {
      const words = [column.heading, column.unit && h("small", {}, ` ${column.unit}`)];
      return h("th", { className: column.numeric ? "number" : "", title: column.name }, heading?.(column, words) ?? words);
    }))),
    h("tbody", {}, rows.map((relay) => h("tr", { relay, title: relay.verdict }, shown.map((column) => cell(column, relay))))),
  );
}

class Table {
  /** The relays that pass the filters, in order. */
  rows = [];
  #order = { column: tableColumns[1], sign: 1 };
  #page = 0;
  #chosen = null;
  #filters = [
    { name: "All verdicts", has: () => true },
    { name: "Needs a look", has: (relay) => relay.severity >= SEVERITIES.indexOf("warning") },
    ...kinds.map((kind) => ({ kind, name: `${SEVERITIES[kind.severity]}: ${kind.name}`, has: (relay) => kind.relays.has(relay) })),
    { name: "ok", has: (relay) => relay.severity === 0 },
  ];

  constructor(choose) {
    $("verdicts").append(...this.#filters.map((filter) => h("option", {}, filter.name)));
    $("filter").oninput = $("verdicts").onchange = () => this.#list();
    $("previous").onclick = () => this.#turnTo(this.#page - 1);
    $("next").onclick = () => this.#turnTo(this.#page + 1);
    $("table").onclick = ({ target }) => target.closest("tr")?.relay && choose(target.closest("tr").relay);
    this.#list();
  }

  /** Show only the relays with this kind of finding. */
  filter(kind) {
    $("verdicts").selectedIndex = this.#filters.findIndex((filter) => filter.kind === kind);
    this.#list();
  }

  /** Turn to a relay's row, if it is listed, and highlight it. */
  mark(relay) {
    this.#chosen = relay;
    const page = Math.floor(this.rows.indexOf(relay) / PAGE_ROWS);
    if (page >= 0 && page !== this.#page) this.#turnTo(page);
    const row = this.#highlight();
    if (!row) return;
    // Not scrollIntoView, which would move the page and the columns too.
    const box = $("table");
    const top = row.offsetTop - box.querySelector("thead").offsetHeight;
    const hidden = top < box.scrollTop || row.offsetTop + row.offsetHeight > box.scrollTop + box.clientHeight;
    if (hidden) box.scrollTop = top - 2 * row.offsetHeight;
  }

  /** All listed rows. Columns that do not fit across a page go into further tables. */
  paperView() {
    const [first, verdict, ...rest] = tableColumns;
    const parts = [[verdict, ...rest.splice(0, rest.length <= 7 ? 7 : 5)]];
    const each = Math.ceil(rest.length / Math.ceil(rest.length / PAPER_COLUMNS));
    while (rest.length) parts.push(rest.splice(0, each));
    const all = this.rows.length === relays.length;
    const title = all ? "Settings" : `Settings of ${figure(this.rows.length)} of the ${figure(relays.length)} relays`;
    return [h("h2", {}, title), ...parts.map((part) => tableView([first, ...part], this.rows))];
  }

  #list() {
    const words = $("filter").value.toLowerCase().split(/\s+/).filter(Boolean);
    const { has } = this.#filters[$("verdicts").selectedIndex];
    const { column, sign } = this.#order;
    const keyed = relays
      .filter((relay) => has(relay) && words.every((word) => this.#words(relay).includes(word)))
      .map((relay) => [column.value(relay), relay]);
    keyed.sort(([a], [b]) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
    });
    this.rows = keyed.map(([, relay]) => relay);
    this.#turnTo(0);
  }

  #words(relay) {
    return (relay.words ??= [
      relay.id, relay.label, relay.verdict, SEVERITIES[relay.severity], ...relay.findings.map((finding) => finding.name),
      ...[relay.bus, relay.remote].map((id) => buses.get(id).name),
      ...[relay.line, ...relay.outages].map((id) => named(elements.get(id))),
      ...relay.cells.filter((cell) => typeof cell === "string"),
    ].join("\n").toLowerCase());
  }

  #sortBy(column) {
    this.#order = { column, sign: column === this.#order.column ? -this.#order.sign : 1 };
    this.#list();
    $("table").querySelector("th[aria-sort] button").focus();
  }

  #turnTo(page) {
    this.#page = page;
    const [start, count] = [page * PAGE_ROWS, this.rows.length];
    const rows = this.rows.slice(start, start + PAGE_ROWS);
    const sorter = (column, words) => h("button", { className: "link", onclick: () => this.#sortBy(column) }, words);
    const table = tableView(tableColumns, rows, sorter);
    const { column, sign } = this.#order;
    table.rows[0].cells[tableColumns.indexOf(column)].ariaSort = sign > 0 ? "ascending" : "descending";
    $("table").replaceChildren(table);
    $("table").scrollTop = 0;
    const part = count > PAGE_ROWS ? `${figure(start + 1)}–${figure(start + rows.length)} of ` : "";
    $("listed").textContent = `${part}${figure(count)} ${count === 1 ? "relay" : "relays"}`;
    $("pager").hidden = count <= PAGE_ROWS;
    $("previous").disabled = page === 0;
    $("next").disabled = start + PAGE_ROWS >= count;
    this.#highlight();
  }

  #highlight() {
    const rows = [...$("table").querySelectorAll("tbody tr")];
    for (const row of rows) row.ariaCurrent = row.relay === this.#chosen;
    return rows.find((row) => row.relay === this.#chosen);
  }
}
