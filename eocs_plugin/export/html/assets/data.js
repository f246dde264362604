// The run's data, and the only two ways in which its text reaches the page: `h` and `plain`.
"use strict";

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const { pool, columns, relays } = data;
const byId = (items) => new Map(items.map((item) => [item.id, item]));
const buses = byId(data.buses);
const elements = byId(data.elements);
const relayById = byId(relays);
const SEVERITIES = ["ok", "note", "warning", "unselective"];
const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#45536a" };

/** An element. Strings among its children become text nodes, never markup. */
function h(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  for (const child of children.flat(2)) if (child) element.append(child);
  return element;
}

/** For plotly, which reads tags and entities in every label. */
const plain = (text) => text.replace(/[&<>]/g, (c) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[c]);

const named = (item) => (item.name ? `${item.id} (${item.name})` : item.id);
const terminalLabel = (element, bus) => `${elements.get(element).label}@${buses.get(bus).label}`;
const figure = (number) => number.toLocaleString("en");
const badge = (severity) => h("span", { className: `badge ${SEVERITIES[severity]}` }, SEVERITIES[severity]);

for (const relay of relays) {
  relay.findings = relay.findings.map((number) => {
    const [severity, code, text, action] = pool[number];
    return { severity, name: code.replaceAll("_", " "), text, action };
  });
  relay.severity = relay.findings[0]?.severity ?? 0;
  relay.verdict = relay.findings.map((finding) => finding.text).join("; ");
  relay.label = terminalLabel(relay.line, relay.bus);
}

/** Each kind of finding with the relays that have it, the gravest first. */
const kinds = (() => {
  const found = new Map();
  for (const relay of relays) {
    for (const { severity, name } of relay.findings) {
      const key = `${severity} ${name}`;
      if (!found.has(key)) found.set(key, { severity, name, relays: new Set() });
      found.get(key).relays.add(relay);
    }
  }
  return [...found.values()].sort((a, b) => b.severity - a.severity || b.relays.size - a.relays.size);
})();
